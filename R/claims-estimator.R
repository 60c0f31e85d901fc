#' Hurdle conformal intervals
#'
#' Intervals from a claim probability and a distribution of claim sizes, with guaranteed coverage.
#' [claim_model()] is the same model, from one table.
#'
#' @inheritParams two_stage_split
#' @param formula The outcome (the average claim or the total, 0 without one) and the predictors.
#' @param counts The claim counts. Naming their column keeps it from being a predictor.
#' @param shape `"central"` leaves at most `alpha / 2` in each tail. `"upper"` starts at zero.
#'   `"shortest"` has the least mean width, which it reaches by giving many policies `[0, 0]`.
#' @param learner `"forest"`, `"glm"` or `"lightgbm"`: the model of [claim_model()]. Without it, and
#'   with no parts but `learner_python("claimband.Booster", ...)`, the Python package fits LightGBM,
#'   with exposure as a predictor.
#' @param frequency,severity Any unfitted learner, or one of those three words, for that part.
#' @param n_folds A part that is not a forest is the average of this many, each fitted without one
#'   fold.
#' @param progress Whether to say which part is being fitted.
#' @param seed Python's `random_state`.
#' @param threads Threads to use. Recent versions of ranger use two unless told.
#' @return A model for [calibrate()], [predict()][predict.conformal_model()] and [save_model()].
#' @examples
#' book <- synthetic_portfolio(1005)
#' fit <- hurdle_conformal(y ~ ., book[1:600, ], counts = "d", calibration = book[601:1000, ],
#'                         learner = "forest", seed = 1, threads = 1)
#' predict(fit, book[1001:1005, ], given = "claim")
#' @export
hurdle_conformal <- function(formula, data, counts = NULL, exposure = NULL, calibration = NULL,
                             groups = NULL, shape = "central", frequency = NULL, severity = NULL,
                             seed = NULL, threads = NULL, amount = NULL, protected = NULL,
                             confidence = NULL, learner = NULL, n_folds = 5,
                             progress = interactive()) {
  parts <- parted(data, calibration, seed, counts, exposure, amount)
  finish <- calibrator(parts$calibration, exposure, groups = groups, protected = protected,
                       confidence = confidence)
  problem <- read_problem(formula, parts$data, counts, amount, protected)
  fit <- fit_hurdle(problem, counts, exposure, shape, learner, frequency, severity, n_folds, seed,
                    threads, progress)
  fit$forecast_training <- NULL
  finish(fit)
}

# The result may have `forecast_training()`, which forecasts its training rows out of sample. That
# holds the rows, so it is not to be kept.
fit_hurdle <- function(problem, counts, exposure, shape = "central", learner = NULL,
                       frequency = NULL, severity = NULL, n_folds = 5, seed = NULL, threads = NULL,
                       progress = interactive(), ...) {
  refuse_dots(...)
  shape_scores(shape)
  options <- list(
    shape = shape, learner = learner, frequency = if (is.character(frequency)) frequency,
    severity = if (is.character(severity)) severity, n_folds = check_whole("n_folds", n_folds, 2),
    seed = seed, threads = threads
  )
  given <- list(frequency = frequency, severity = severity, spread = NULL)
  is_booster <- function(part) {
    is.null(part) || (is.list(part) && identical(part$template$type, "Booster"))
  }
  fit <- if (is.null(learner) && all(vapply(given, is_booster, NA))) {
    boost_in_python(problem, counts, exposure, given, options)
  } else {
    learn_in_r(problem, counts, exposure, given, options, progress)
  }
  fit[c("shape", "options")] <- list(shape, options)
  with_outcome(fit, problem)
}

boost_in_python <- function(problem, counts, exposure, given, options) {
  estimator <- python_call(
    "claimband.HurdleConformal", options$shape,
    frequency = python_regressor(given$frequency, "frequency"),
    severity = python_regressor(given$severity, "severity"), n_folds = options$n_folds,
    random_state = options$seed %||% ranger_seeds(1), n_jobs = options$threads
  )
  fit_python_model(estimator, problem, counts, exposure, boosted_class)
}

learn_in_r <- function(problem, counts, exposure, given, options, progress) {
  learners <- Map(function(role, own, seed) {
    part_learner(role, own %||% options$learner %||% "forest", seed, options$threads)
  }, roles, given, with_seed(options$seed, ranger_seeds(3)))
  counts <- counts %||% as.double(as_vector(problem$outcome, problem$frame, "y") > 0)
  training <- read_training(problem, counts, exposure)
  at_risk <- (training$policies$exposure %||% 1) > 0
  if (sum(at_risk & training$sizes > 0) < 2 * options$n_folds) {
    abort("The hurdle method needs ", 2 * options$n_folds, " claims.")
  }
  fit_one <- function(role, table, target, ...) {
    if (progress) message("Fitting the ", role, " part, on ", with_commas(nrow(table)), " rows")
    fit_part(learners[[role]], table, target, options$n_folds, ...)
  }
  learn_hurdle(training$layout, training$record, training$policies, training$sizes, fit_one)
}

# The probability of a claim, and its mean size.
hurdle_stages <- function(object, forecast) UseMethod("hurdle_stages")

#' @export
hurdle_stages.claimband_hurdle <- function(object, forecast) {
  claims <- hurdle_distribution(object, forecast)
  list(probability = claims$probability, severity = mean(given_claim(claims)))
}

# Boosters give the mean claim themselves.
#' @export
hurdle_stages.claimband_boosted <- function(object, forecast) {
  list(probability = forecast$probability, severity = exp(forecast$location))
}

#' @export
prediction_of.claimband_hurdle <- function(object, forecast, question) {
  stages <- hurdle_stages(object, forecast)
  if (question$given_claim) stages$severity else stages$probability * stages$severity
}

#' @export
question_of.claimband_hurdle <- function(object, given_claim, side, target) {
  refuse_target(object, target)
  if (identical(object$shape, "shortest")) {
    check_conflicts(list(shortest = TRUE, period = object[["index"]]))
  }
  one_tail <- side == "upper" && identical(object$shape, "central")
  new_question(shape_scores(if (one_tail) "upper" else object$shape), given_claim)
}

#' @export
meanings.claimband_hurdle <- function(object) c("y as given", "the expected outcome")

#' @export
model_facts.claimband_hurdle <- function(object) c(paste("shape:", object$shape), NextMethod())

#' @export
predict_stages.claimband_hurdle <- function(object, new_data, exposure = NULL, newdata = NULL) {
  new_data <- either_data(new_data, newdata)
  policies <- policies_of(object, new_data, exposure)
  new_frame(hurdle_stages(object, forecast_of(object, policies)), policies$raw)
}

#' @export
guarantee_terms.claimband_hurdle <- function(object) {
  new_guarantee(object, "hurdle", shape = object$shape)
}
