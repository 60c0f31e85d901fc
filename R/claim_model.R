#' A model of each policy's claims, in one call
#'
#' Splits the policies at random. On one part it learns the chance of a claim, its size and its
#' spread; on the second it calibrates; on the third it tests. The outcome is the policy's total
#' amount, and no claim counts are needed.
#'
#' @param formula The total amount and the predictors, as plain columns: `paid ~ . - id`. For a
#'   table of claims alone, `paid ~ 1`.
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
#' @param tail,ceiling `"auto"` gives large claims a Pareto tail, but keeps a `"bounded"` one for
#'   tariff cells and under 130 claims; `"pareto"` insists. Means and totals stop each claim at the
#'   ceiling: by default, ten times the largest. Neither changes an interval's bounds.
#' @param experience The rows that set the level and totals: `"all"`, or only those of
#'   `"calibration"`. That, with `tail = "bounded"`, gives the figures of claimband 0.2.0.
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
                        alpha = 0.1, seed = 42, ..., tail = "auto", ceiling = NULL,
                        experience = "all") {
  if (!is_string(exposure %||% "")) {
    abort("exposure must be the name of a column; add it to the table.")
  }
  problem <- read_problem(formula, data, NULL, protected = protected)
  spec <- new_specification(name_of(problem$outcome), environment(), list(...)[["shape"]])
  roles <- unlist(spec[c("y", "exposure", "protected", "holder", "period", "weights")])
  problem$predictors <- setdiff(problem$predictors, unlist(spec[c("holder", "period", "weights")]))
  spec$drop <- setdiff(names(problem$frame), c(problem$predictors, roles))
  learn_schema(problem$frame[problem$predictors])
  check_choice("learner", learner, hurdle_learners)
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
  training <- fit$forecast_training
  fit$forecast_training <- NULL
  if (!is.null(training)) {
    training <- inflated(training(), book$prices[book$rows$train])
    claims <- if (spec$tail != "bounded") claims_among(training, book$outcomes[book$rows$train])
    fit$tail_options <- list(kind = spec$tail, ceiling = spec$ceiling, training = claims)
  }
  fit$index <- book$index
  fit$cap <- spec$cap
  fit$floor_at_zero <- spec$negative == "floor"
  fit$total <- TRUE
  calibration <- c(list(fit, book_part(book, "calibration")), spec[calibration_options])
  fit <- do.call(calibrate.conformal_model, calibration)
  fit$origin <- list(
    amount = NULL, fingerprint = table_fingerprint(fit, book$frame), holdout = spec$holdout,
    seed = spec$seed, holder = spec$holder, calibration = spec$calibration
  )
  held_out <- if (length(book$rows$test) > 0) prepare_rows(fit, book_part(book, "test"), NULL, NULL)
  rows <- book$rows$calibration
  if (spec$experience == "all" && !is.null(training)) {
    fit <- with_experience(fit, whole_experience(fit, book, training, held_out$forecast))
    rows <- experience_rows(book)
  }
  warn_of_experience(fit, row_labels(book$frame), rows)
  # The verdict judges the level that the other rows set.
  if (!is.null(held_out)) fit$held_out <- held_out_figures(before_held_out(fit), book, held_out)
  fit
}

# These rows then set the level and totals alone.
#' @export
calibrate.claim_model <- function(object, data, ...) {
  object <- NextMethod()
  warn_of_experience(object, row_labels(as_frame(data)))
  object
}

gives_totals <- function(object) {
  inherits(object, "claim_model") && !is.null(object$calibration) && is.null(object[["amount"]])
}

#' @export
model_facts.claim_model <- function(object) {
  c(NextMethod(), if (gives_totals(object)) large_loss_facts(large_losses(object)))
}

# A claim model is a hurdle model with a specification. The table `like` is not kept.
as_claim_model <- function(fit, spec) {
  if (!is.null(spec$like)) spec$like <- not_saved
  fit$specification <- spec
  class(fit) <- append(class(fit), "claim_model", after = as.integer(inherits(fit, "tariff_model")))
  fit
}

# How a model fares on the `rows` of `book` that it has not seen.
held_out_figures <- function(fit, book, rows) {
  alpha <- book$specification$alpha
  capped <- pmin(book$outcomes, book$specification$cap %||% Inf)
  y <- capped[book$rows$test]
  found <- examine(fit, rows, y, alpha, reference = capped[book$rows$train])
  figures <- cbind(found$summary, alpha = alpha, actual = sum(y), expected = found$predicted)
  with_verdict(figures, found$verdict, alpha)
}
