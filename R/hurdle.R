#' Hurdle conformal intervals
#'
#' Intervals from a claim probability and a distribution of claim sizes, both learned by LightGBM,
#' with guaranteed coverage. It runs in the Python package, through reticulate.
#'
#' @inheritParams two_stage_split
#' @param formula The outcome (the average claim or the total, 0 without one) and the predictors.
#' @param counts The claim counts. Naming their column keeps it from being a predictor.
#' @param shape `"central"` leaves at most `alpha / 2` in each tail. `"upper"` starts at zero.
#'   `"shortest"` has the least mean width, which it reaches by giving many policies `[0, 0]`.
#' @param frequency,severity Optionally, a `learner_python("claimband.Booster", ...)` for each.
#' @param seed Python's `random_state`.
#' @param threads Threads to use.
#' @return A model for [calibrate()], [predict()][predict.conformal_model()] and [save_model()].
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON"))
#' book <- synthetic_portfolio(1005)
#' fit <- hurdle_conformal(y ~ ., book[1:600, ], counts = "d", calibration = book[601:1000, ],
#'                         seed = 1)
#' predict(fit, book[1001:1005, ], given = "claim")
#' @export
hurdle_conformal <- function(formula, data, counts = NULL, exposure = NULL, calibration = NULL,
                             groups = NULL, shape = "central", frequency = NULL, severity = NULL,
                             seed = NULL, threads = NULL, amount = NULL, protected = NULL,
                             confidence = NULL) {
  finish <- calibrator(calibration, exposure, groups = groups, protected = protected,
                       confidence = confidence)
  shape_scores(shape)
  estimator <- python_call(
    "claimband.HurdleConformal", shape,
    frequency = python_regressor(frequency, "frequency"),
    severity = python_regressor(severity, "severity"),
    random_state = seed %||% ranger_seeds(1), n_jobs = threads
  )
  problem <- read_problem(formula, data, counts, amount, protected)
  fit <- fit_python_model(estimator, problem, counts, exposure, hurdle_class, shape = shape)
  finish(fit)
}

hurdle_class <- c("hurdle_conformal", "claimband_hurdle")

#' @export
question_of.claimband_hurdle <- function(object, given_claim, side, target) {
  refuse_target(object, target)
  one_tail <- side == "upper" && identical(object$shape, "central")
  new_question(shape_scores(if (one_tail) "upper" else object$shape), given_claim)
}

#' @export
meanings.claimband_hurdle <- function(object) c("y as given", "the expected outcome")

#' @export
model_facts.claimband_hurdle <- function(object) c(paste("shape:", object$shape), NextMethod())

#' @export
predict_stages.claimband_hurdle <- function(object, new_data, exposure = NULL) {
  policies <- read_policies(object$layout, new_data, exposure, outcome_names(object))
  outlook <- forecast_of(object, policies)
  new_frame(list(probability = outlook$probability, severity = exp(outlook$location)), policies$raw)
}

#' @export
guarantee.claimband_hurdle <- function(object) {
  paste0(
    "Guaranteed: if calibration rows and new policies are exchangeable, and the model was not ",
    "fitted on them, a new policy's outcome (zero without a claim) falls in its interval with ",
    "probability at least 1 - alpha, on average over policies and calibration samples.",
    switch(object$shape,
      central = " At most alpha/2 falls on either side.",
      shortest = " The intervals are short because many policies get [0, 0]."
    ),
    reach(object$calibration$scope)
  )
}
