#' A model of each policy's claims, in one call
#'
#' Splits the policies at random. On one part it learns the chance of a claim, its size and its
#' spread; on the second it calibrates; on the third it tests. The outcome is the policy's total
#' amount, and no claim counts are needed.
#'
#' @param formula The total amount and the predictors, as plain columns: `paid ~ . - id`.
#' @param data A data frame with one row a policy.
#' @param exposure The name of the column of time at risk.
#' @param learner `"forest"` and `"glm"` run in R alone, and give the model that Python gives.
#'   `"lightgbm"` needs Python to fit, but not once it is saved and loaded.
#' @param groups,protected,confidence As for [calibrate()], by column name.
#' @param holder The column of the policyholder or fleet, whose rows then stay together in one part.
#' @param negative `"floor"` raises a negative total to zero, and says what that added.
#' @param cap The most that one policy counts for. Every figure is then of capped amounts.
#' @param period,trend The column of years or dates, which is not a predictor; and a yearly rate
#'   such as 0.05, or index values named by year. Results are then in each row's own money.
#' @param weights,half_life,like As for [calibrate()].
#' @param holdout,calibration The shares of rows that test and that calibrate; the rest train.
#' @param alpha The level of the held-out figures. The model serves any level.
#' @param seed Python's `random_state`. Your random stream is left untouched.
#' @param ... Further arguments of [hurdle_conformal()], such as `shape`, `threads` and `progress`.
#' @return A model for [predict()][predict.conformal_model()], [predict_distribution()] and
#'   [save_model()]. `$held_out` has its figures, as [evaluate_intervals()] gives them.
#' @examples
#' book <- transform(synthetic_portfolio(2000), paid = y * d)
#' fit <- claim_model(paid ~ . - y - d, book, threads = 1)
#' fit
#' predict(fit, book[1:3, ])
#' @export
claim_model <- function(formula, data, exposure = NULL, learner = "forest", groups = NULL,
                        protected = NULL, confidence = NULL, holder = NULL, negative = "refuse",
                        cap = NULL, period = NULL, trend = NULL, weights = NULL,
                        half_life = NULL, like = NULL, holdout = 0.2, calibration = 0.2,
                        alpha = 0.1, seed = 42, ...) {
  if (!is_string(exposure %||% "")) {
    abort("exposure must be the name of a column; add it to the table.")
  }
  problem <- read_problem(formula, data, NULL, protected = protected)
  spec <- new_specification(name_of(problem$outcome), environment(), list(...)[["shape"]])
  roles <- unlist(spec[c("y", "exposure", "protected", "holder", "period", "weights")])
  problem$predictors <- setdiff(problem$predictors, unlist(spec[c("holder", "period", "weights")]))
  spec$drop <- setdiff(names(problem$frame), c(problem$predictors, roles))
  learn_schema(problem$frame[problem$predictors])
  check_choice("learner", learner, c("forest", "glm", "lightgbm"))
  if (!is.null(like)) require_columns(as_frame(like), c(problem$predictors, exposure))
  fit_claim_model(split_book(spec, problem$frame), function(rows) {
    problem$frame <- rows
    fit_hurdle(problem, NULL, exposure, learner = learner, seed = seed, ...)
  })
}

# Train, calibrate and test on the parts of a split `book`. `train(rows)` fits a hurdle model.
fit_claim_model <- function(book, train) {
  spec <- book$specification
  fit <- as_claim_model(train(training_rows(book)), spec)
  fit$index <- book$index
  fit$cap <- spec$cap
  fit$floor_at_zero <- spec$negative == "floor"
  fit$total <- TRUE
  fit <- do.call(calibrate, c(list(fit, book_part(book, "calibration")), spec[calibration_options]))
  fit$origin <- list(
    amount = NULL, fingerprint = table_fingerprint(fit, book$frame), holdout = spec$holdout,
    seed = spec$seed, holder = spec$holder, calibration = spec$calibration
  )
  fit$held_out <- held_out_figures(fit, book)
  fit
}

# A claim model is a hurdle model with a specification. The table `like` is not kept.
as_claim_model <- function(fit, spec) {
  if (!is.null(spec$like)) spec$like <- not_saved
  fit$specification <- spec
  class(fit) <- append(class(fit), "claim_model", after = as.integer(inherits(fit, "tariff_model")))
  fit
}

# How a model fares on the rows of `book` that it has not seen, if there are any.
held_out_figures <- function(fit, book) {
  if (length(book$rows$test) == 0) return(NULL)
  alpha <- book$specification$alpha
  capped <- pmin(book$outcomes, book$specification$cap %||% Inf)
  y <- capped[book$rows$test]
  rows <- prepare_rows(fit, book_part(book, "test"), NULL, NULL)
  found <- examine(fit, rows, y, alpha, reference = capped[book$rows$train])
  figures <- cbind(found$summary, alpha = alpha, actual = sum(y), expected = found$predicted)
  with_verdict(figures, found$verdict, alpha)
}
