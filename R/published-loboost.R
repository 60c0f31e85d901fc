#' Local calibration around a boosted model
#'
#' Fits a Python boosting regressor to `data`, and calibrates its intervals among the policies that
#' fall in the same leaves (`claimband.LoBoostCP`). It runs in the Python package, through
#' reticulate.
#'
#' @param formula The outcome and the predictors, as plain columns.
#' @param data The training rows. Their predictors also draw the prefix cells.
#' @param calibration Rows not in `data`, to calibrate on; or a share of `data`, such as 0.2.
#' @param learner A [learner_python()] for LightGBM, XGBoost, CatBoost or scikit-learn's gradient
#'   boosting.
#' @param locality `"prefix"` guarantees coverage within each cell. `"overlap"` is a heuristic.
#' @param score_type `"absolute"`, or `"normalized"` by the prediction.
#' @param seed The booster's seed.
#' @param groups,protected,confidence As for [calibrate()]; for prefix cells only.
#' @param ... Further options of `LoBoostCP`: `cell_size`, `overlap_frac`, `min_samples`.
#' @return A model whose `predict(fit, new_data, alpha)` also gives each row's `cell`, or its
#'   `neighbours` and `fallback`. Keep it with [saveRDS()].
#' @examplesIf nzchar(Sys.getenv("RETICULATE_PYTHON"))
#' book <- synthetic_portfolio(2005)
#' fit <- loboost(y ~ . - d, book[1:1000, ], book[1001:2000, ], seed = 1)
#' predict(fit, book[2001:2005, ])
#' @export
loboost <- function(formula, data, calibration,
                    learner = learner_python("lightgbm.LGBMRegressor", verbose = -1),
                    locality = "prefix", score_type = "absolute", seed = NULL, ...,
                    groups = NULL, protected = NULL, confidence = NULL) {
  parts <- parted(data, calibration, seed)
  frame <- as_frame(parts$data)
  columns <- read_problem(formula, frame, NULL, protected = protected)
  y <- as_vector(columns$outcome, frame, "y")
  screen_predictors(frame[columns$predictors], y)
  schema <- learn_schema(frame[columns$predictors])
  clean <- schema_clean(schema, frame)
  model <- python_call(
    "claimband.from_r.local.fit_local", python_regressor(learner, "learner"),
    seed %||% ranger_seeds(1), clean, python_vector(y),
    locality = locality, score_type = score_type, ...
  )
  fit <- list(outcome = columns$outcome, schema = schema, reference = clean, python = model,
              state_version = state_version)
  class(fit) <- c("loboost", "claimband_model")
  calibrate(fit, parts$calibration, groups = groups, protected = protected,
            confidence = confidence)
}

# Only Python can find a row's leaves, so this model is calibrated there, by the same core.
ask_local <- function(fit, method, table, ...) {
  check_state_version(fit)
  clean <- schema_clean(fit$schema, table)
  python_call("claimband.from_r.local.ask_local", fit$python, method, clean, ...)
}

# Labels cross as a table of their own, so that none is taken for a predictor.
local_groups <- function(fit, table, groups) {
  frame <- as_frame(table)
  labels <- lapply(label_rows(fit$scope, frame, groups), function(each) each$labels[each$codes])
  names(labels) <- sprintf("factor%d", seq_along(labels))
  if (length(labels) > 0) new_frame(labels, frame)
}

local_outcomes <- function(fit, table, y) python_vector(read_outcome(fit, as_frame(table), y)$y)

#' @export
calibrate.loboost <- function(object, data, y = NULL, groups = NULL, protected = NULL,
                              confidence = NULL, ...) {
  object <- upgraded(object)
  refuse_dots(...)
  frame <- as_frame(data)
  object$scope <- read_scope(frame, groups, protected, confidence)
  warn_if_predictor(protected, schema_names(object$schema))
  object$python <- ask_local(
    object, "calibrate", frame, local_outcomes(object, frame, y), reference = object$reference,
    groups = local_groups(object, frame, groups), confidence = confidence,
    protected = if (!is.null(protected)) python_vector(as_series(protected, frame, "protected"))
  )
  # What the model prints is copied to R, so that printing needs no Python.
  object$facts <- unlist(python_call(object$python, "facts"))
  object$facts[[1]] <- outcome_fact(object, "y as given")
  object$guarantee <- guarantee_text(guarantee_terms(object))
  object
}

#' @export
predict.loboost <- function(object, new_data, alpha = 0.1, groups = NULL, given = NULL,
                            side = "both", ..., newdata = NULL) {
  refuse_dots(...)
  new_data <- either_data(new_data, newdata)
  found <- ask_local(
    object, "predict_interval", new_data, read_levels(alpha), given = given, side = side,
    groups = local_groups(object, new_data, groups)
  )
  structure(new_frame(as.list(found), as_frame(new_data)), alpha = if (length(alpha) == 1) alpha,
            made_by = attr(found, "made_by"))
}

#' @export
p_values.loboost <- function(object, new_data, y = NULL, groups = NULL, given = NULL,
                             side = "both", ..., newdata = NULL) {
  refuse_dots(...)
  new_data <- either_data(new_data, newdata)
  outcomes <- local_outcomes(object, new_data, y)
  unname(ask_local(object, "p_values", new_data, outcomes, given = given, side = side,
                   groups = local_groups(object, new_data, groups)))
}

#' @export
thresholds_at.loboost <- function(object, alphas) {
  python_call(object$python, "summary", python_vector(alphas))
}

#' @export
model_facts.loboost <- function(object) object$facts

#' @export
guarantee_terms.loboost <- function(object) {
  new_guarantee(object, python_call(object$python, "locality"), object$scope)
}

#' @export
guarantee.loboost <- function(object) object$guarantee
