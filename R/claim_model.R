#' A model of each policy's claims, in one call
#'
#' Splits the policies at random. On one part it learns the chance of a claim, its size and its
#' spread; on the second it calibrates; on the third it tests. The outcome is the policy's total
#' amount, and no claim counts are needed.
#'
#' @param formula The total amount and the predictors: `paid ~ . - id`, or for a table of claims
#'   alone, `paid ~ 1`. A term may be arithmetic on columns, such as `log(value)`, `I(age < 25)`,
#'   `factor(zone)` or `cut(age, c(0, 25, 60, 120))`, and the model file keeps it. It is missing
#'   wherever one of its columns is. `offset(log(years))` is another way to give `exposure`.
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
#' @param subset A condition on the columns, or row numbers, as in [glm()]. The guarantee is then
#'   for policies that meet it, and the model prints it.
#' @param backend `"python"` fits the same model sooner, through the Python package. The result
#'   needs no Python.
#' @param ... Further arguments of [hurdle_conformal()], such as `shape`, `threads` and `progress`.
#' @return A model for [predict()][predict.conformal_model()], [predict_distribution()] and
#'   [save_model()]. `$held_out` has its figures, as [evaluate_intervals()] gives them. It answers
#'   [R's usual questions][model-methods].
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
                        experience = "all", subset = NULL, backend = "r") {
  lifted <- lift_terms(formula)
  exposure <- exposure_column(exposure, lifted$exposure)
  chosen <- substitute(subset)
  whole <- as_frame(data)
  frame <- subset_rows(whole, chosen, parent.frame())
  named <- mget(c("exposure", "protected", "holder", "period", "weights"))
  reserved <- unlist(lapply(named, name_of))
  problem <- read_claim_problem(lifted, frame, reserved)
  spec <- new_specification(name_of(problem$outcome), environment(), list(...)[["shape"]])
  # A refit from the file would silently lack the terms, so it is made to ask for its columns.
  spec$drop <- not_saved
  if (is.null(problem$terms)) {
    spec$drop <- setdiff(names(frame), c(problem$predictors, spec$y, reserved))
  }
  derived <- list(terms = problem$terms,
                  subset = if (nrow(frame) < nrow(whole)) subset_words(chosen))
  if (all(lengths(derived) == 0)) derived <- NULL
  learn_schema(problem$frame[problem$predictors])
  check_choice("learner", learner, hurdle_learners)
  if (!is.null(like)) {
    spec$like <- with_terms(list(derived = derived), like)
    require_columns(as_frame(spec$like), c(problem$predictors, exposure))
  }
  fit <- if (in_python(backend)) {
    warning_once({
      split_book(spec, problem$frame) # The same checks, in R's words.
      with_specification(claim_model_in_python(problem, spec, learner, ...), spec)
    })
  } else {
    fit_claim_model(split_book(spec, problem$frame), function(rows) {
      problem$frame <- rows
      trained <- fit_hurdle(problem, NULL, exposure, learner = learner, seed = seed, ...)
      trained$derived <- derived
      trained
    })
  }
  fit$derived <- derived
  fit$call <- kept_call(match.call())
  fit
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

# The table `like` is not kept.
with_specification <- function(fit, spec) {
  if (!is.null(spec$like)) spec$like <- not_saved
  fit$specification <- spec
  fit
}

# A claim model is a hurdle model with a specification.
as_claim_model <- function(fit, spec) {
  fit <- with_specification(fit, spec)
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
