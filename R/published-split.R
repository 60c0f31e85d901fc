#' Two-stage split conformal intervals
#'
#' Intervals for claim severity with guaranteed marginal coverage: Algorithm 1 of Graziadei et al.
#' The claim count is learned on all training rows. Severity, and the size of its residuals (the
#' spread), are learned on the rows with a claim. Other rows then calibrate the width.
#'
#' If calibration rows and new policies are exchangeable, a new policy's severity falls in its
#' interval with probability at least `1 - alpha`. Coverage among claimants, or within a segment,
#' can be far lower.
#'
#' @param formula The severity column (each policy's average claim, 0 without one) and the
#'   predictors, as plain columns: `y ~ .`, `y ~ . - id` or `y ~ age + area`.
#' @param data A data frame, tibble or data.table; see the input rules in [claimband-package].
#' @param counts The claim counts: a column name or a vector.
#' @param exposure Time at risk: a column name or a vector. It is a log offset for a frequency GLM
#'   or Poisson gbm, and a predictor for every other stage.
#' @param calibration Rows not in `data`, to calibrate on; or a share of `data`, such as 0.2, to
#'   set aside at random. Otherwise call `calibrate()` later.
#' @param amount Each policy's total, as a column name or a vector. The severity is then that
#'   divided by the count, and the formula needs no left side: `~ . - id`.
#' @inheritParams calibrate
#' @param frequency,severity,spread Learners, such as [learner_ranger()], [learner_glm()],
#'   [learner_gbm()] or [learner_custom()], or models that are already fitted. The default is a
#'   ranger forest, on the log scale for the split method's severity.
#' @param n_trees Trees in each default forest: 1,000, or 3,000 out of bag under `"scripts"`.
#' @param recipe `"paper"` follows the published algorithm. `"scripts"` follows the authors' R
#'   scripts, and serves to reproduce their figures.
#' @param seed Gives the same model as Python's `random_state`, and leaves your random stream
#'   untouched. Without it, the stages' seeds are drawn from that stream.
#' @param threads Threads for the default forests. Recent versions of ranger use two unless told.
#' @param backend `"r"`, or `"python"` to run the Python package through reticulate.
#' @return A model with [predict()][predict.conformal_model()], `print()`, `summary()` and `plot()`
#'   methods. `$stages` holds the fitted learners and `$scores` the conformity scores.
#' @references Graziadei, Marques F., de Melo and Targino, *Conformal prediction for
#'   frequency-severity modeling*, arXiv:2307.13124.
#' @examples
#' book <- synthetic_portfolio(1200)
#' fit <- two_stage_split(y ~ ., book[1:600, ], counts = "d", calibration = book[601:900, ],
#'                        n_trees = 100, seed = 42)
#' fit
#' evaluate_intervals(book$y[901:1200], predict(fit, book[901:1200, ]))
#' @export
two_stage_split <- function(formula, data, counts, exposure = NULL, calibration = NULL,
                            frequency = NULL, severity = NULL, spread = NULL, n_trees = NULL,
                            recipe = "paper", seed = NULL, threads = NULL, backend = "r",
                            groups = NULL, amount = NULL, protected = NULL,
                            confidence = NULL) {
  counts <- if (!missing(counts)) counts
  parts <- parted(data, calibration, seed, counts, exposure, amount)
  finish <- calibrator(parts$calibration, exposure, groups = groups, protected = protected,
                       confidence = confidence)
  problem <- read_problem(formula, parts$data, counts, amount, protected)
  given <- list(frequency, severity, spread)
  options <- list(n_trees = n_trees, recipe = recipe, seed = seed, threads = threads)
  train <- if (in_python(backend)) train_in_python else train_split
  fit <- train("split", problem, counts, exposure, given, options)
  finish(fit)
}

train_split <- function(method, problem, counts, exposure, given, options) {
  training <- read_training(problem, counts, exposure, options$recipe)
  learners <- stage_learners(method, given, options)
  check_adopted_columns(learners, training)
  floor <- spread_floor(training$sizes)
  stages <- fit_split_stages(training, learners, floor)
  with_outcome(
    new_two_stage(method, options$recipe, training$layout, stages, floor, training$record, options),
    problem
  )
}

fit_split_stages <- function(training, learners, floor) {
  layout <- training$layout
  policies <- training$policies
  frequency <- fit_stage("frequency", learners$frequency, layout, policies, training$claims)
  paid <- training$sizes > 0
  claimants <- policies_where(policies, paid)
  sizes <- training$sizes[paid]
  claims <- training$claims[paid]
  severity <- fit_stage("severity", learners$severity, layout, claimants, sizes, claims)
  residuals <- pmax(abs(sizes - predict_stage(severity, layout, claimants, claims)), floor)
  spread <- fit_stage("spread", learners$spread, layout, claimants, residuals, claims)
  list(frequency = frequency, severity = severity, spread = spread)
}

#' Intervals around models that are already fitted
#'
#' Makes a two-stage model, ready to [calibrate()], out of models that you have fitted. For an
#' ordinary tariff, whose severity does not depend on the claim count, use [tariff_model()].
#'
#' @param frequency,severity,spread Fitted models; see [learner_fitted()]. Without `spread`, width
#'   is proportional to severity.
#' @param counts The predictor of the severity and spread models that holds the claim count, or
#'   `NULL` if they have none. It is always filled with the predicted count.
#' @param exposure The name of the exposure column, if any.
#' @return The model.
#' @examples
#' book <- synthetic_portfolio(2000)
#' train <- book[1:1000, ]
#' frequency <- glm(d ~ x1, poisson, train)
#' severity <- glm(y ~ x2 + x5 + d, Gamma("log"), train[train$d > 0, ])
#' fit <- calibrate(two_stage_fitted(frequency, severity, counts = "d"), book[1001:1995, ], y = "y")
#' predict(fit, book[1996:2000, ])
#' @export
two_stage_fitted <- function(frequency, severity, spread = NULL, counts, exposure = NULL) {
  given <- list(frequency = frequency, severity = severity)
  given$spread <- spread
  learners <- Map(as_learner, names(given), given)
  if (!all(vapply(learners, is_adopted, NA))) abort("Each stage must be a fitted model.")
  if (!is_string(counts %||% "") || !is_string(exposure %||% "")) {
    abort("counts and exposure must be names of columns.")
  }
  if (!is.null(counts)) counts <- as_utf8(counts)
  if (!is.null(exposure)) exposure <- as_utf8(exposure)
  lacks_count <- function(learner) {
    names <- fitted_names(learner$options$model, counts)
    !is.null(names) && !counts %in% names
  }
  if (!is.null(counts) && all(vapply(learners[-1], lacks_count, NA))) {
    abort(
      "Neither the severity nor the spread model has a predictor '", counts, "'. ",
      "Name their claim count, or pass counts = NULL if they do not use it."
    )
  }
  if (is.null(counts)) {
    warn(
      "unused_role",
      "No stage reads a claim count, so the frequency has no effect, and most intervals will run ",
      "from 0 to twice the severity. For an ordinary tariff, use tariff_model."
    )
  }
  layout <- new_layout(new_schema(), counts, 0, exposure)
  # With no training rows to take a scale from, the floor is fixed.
  fit <- new_two_stage("split", "paper", layout, list(), 1e-9)
  fit$adopted <- learners
  fit
}

#' @export
ready_for.two_stage_split <- function(object, policies, y) {
  if (is.null(object$adopted)) return(object)
  adopt <- function(role, learner) adopt_stage(role, learner, object$layout, policies$raw)
  object$stages <- Map(adopt, names(object$adopted), object$adopted)
  used <- setdiff(adopted_names(object$adopted, names(policies$raw)), object$layout$counts)
  opaque <- any(vapply(object$stages, function(stage) is.null(stage$columns), NA))
  exposure <- object$layout$exposure
  if (!opaque && !is.null(exposure) && !any(tied_to_exposure(policies$raw, exposure) %in% used)) {
    warn(
      "unused_role",
      "No stage reads the exposure, '", object$layout$exposure, "', so it changes nothing. If the ",
      "frequency is a rate, give a function that multiplies by it, or use tariff_model."
    )
  }
  screen_predictors(policies$raw[intersect(names(policies$raw), used)], y)
  object
}

#' @export
guarantee_terms.two_stage_split <- function(object) {
  new_guarantee(object, "split", rounded_rank = get_recipe(object$recipe)$rounded_rank)
}
