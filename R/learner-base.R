# What every learner is, and the learners that users bring.
#
# A learner is a list of options, classed by its kind. fit_learner() turns it into a fitted
# learner, which predict_learner() applies to a data frame.

new_learner <- function(kind, label, options, takes_exposure = FALSE, bagged = FALSE) {
  structure(
    list(label = label, options = options, takes_exposure = takes_exposure, bagged = bagged),
    class = c(paste0("claimband_", kind), "claimband_learner")
  )
}

new_fitted <- function(kind, learner, ...) {
  structure(list(learner = learner, ...), class = paste0("claimband_fitted_", kind))
}

fit_learner <- function(learner, x, y, exposure = NULL) UseMethod("fit_learner")

predict_learner <- function(fitted, x, exposure = NULL) UseMethod("predict_learner")

#' @export
print.claimband_learner <- function(x, ...) {
  cat("<claimband learner> ", x$label, "\n", sep = "")
  invisible(x)
}

#' Use your own model as a stage
#'
#' `learner_custom()` makes a stage of any pair of fit and predict functions. `learner_fitted()`
#' uses a model as it stands; models from `glm()`, `lm()`, mgcv, ranger, randomForest and gbm need
#' no wrapping, nor does a function of the table. Of all these, only an `lm`, `glm` or `gam` goes
#' into a model file: keep the others with [saveRDS()].
#'
#' @param fit A function of `x`, a data frame of doubles and factors without gaps, and `y`, that
#'   returns a model. If it has an argument `exposure`, a frequency stage passes exposure there
#'   and not as a column, and `predict` must have that argument too.
#' @param predict A function of the model and a data frame that returns one number a row, on the
#'   scale of the outcome. A fitted model is given your own columns, less the outcome, and with
#'   the predicted count in place of the observed one.
#' @param oob A function of the model that returns its out-of-bag predictions. Only
#'   [two_stage_oob()] needs it.
#' @param seed The seed to set before `fit`; by default it comes from the model's.
#' @param model A model that is already fitted.
#' @return A learner, for the `frequency`, `severity` or `spread` argument of [two_stage_split()].
#' @examples
#' book <- synthetic_portfolio(600)
#' log_linear <- learner_custom(
#'   fit = function(x, y) lm(log(y) ~ ., cbind(x, y = y)),
#'   predict = function(model, x) exp(predict(model, x))
#' )
#' two_stage_split(y ~ ., book[1:400, ], counts = "d", calibration = book[401:600, ],
#'                 severity = log_linear, n_trees = 20, seed = 1)
#' @export
learner_custom <- function(fit, predict, oob = NULL, seed = NULL) {
  if (!is.function(fit) || !is.function(predict) || !is.function(oob %||% identity)) {
    abort("fit, predict and oob must be functions.")
  }
  takes_exposure <- "exposure" %in% names(formals(fit))
  if (takes_exposure && !"exposure" %in% names(formals(predict))) {
    abort("fit has an argument exposure, so predict must have one too.")
  }
  options <- list(fit = fit, predict = predict, oob = oob, seed = seed)
  new_learner("custom", "custom model", options, takes_exposure, bagged = !is.null(oob))
}

call_with_exposure <- function(f, first, second, exposure) {
  if (is.null(exposure)) f(first, second) else f(first, second, exposure = exposure)
}

#' @export
fit_learner.claimband_custom <- function(learner, x, y, exposure = NULL) {
  options <- learner$options
  model <- with_seed(options$seed, call_with_exposure(options$fit, x, y, exposure))
  oob <- if (learner$bagged) keeping_stream(options[["oob"]](model))
  new_fitted("custom", learner, model = model, oob_prediction = oob)
}

#' @export
predict_learner.claimband_fitted_custom <- function(fitted, x, exposure = NULL) {
  keeping_stream(call_with_exposure(fitted$learner$options$predict, fitted$model, x, exposure))
}
