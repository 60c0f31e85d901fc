# A forecaster that the Python package fitted and holds. R calibrates it like any other.

# `...` are fields of the model, such as its recipe.
fit_python_model <- function(estimator, problem, counts, exposure, class, ...) {
  frame <- problem$frame
  claims <- if (!is.null(counts)) python_vector(as_series(counts, frame, "counts"))
  counts_name <- if (is_string(counts)) as_utf8(counts)
  exposure_name <- if (!is.null(exposure)) name_for(exposure, "exposure", frame)
  frame <- with_exposure(frame, exposure_name, exposure)
  # Python takes every column it is sent as a predictor, in the order sent.
  read <- Reduce(union, list(problem$predictors, exposure_name, counts_name, problem$outcome))
  model <- python_call(
    estimator, "fit", frame[read], problem$outcome,
    counts = counts_name %||% claims, exposure = exposure_name
  )
  # What the model prints is copied to R, so that printing needs no Python.
  held <- python_call("claimband.from_r.models.describe", model)
  fit <- new_conformal(
    append(class, "claimband_python_model", 1), decode_layout(held$layout),
    decode_training(held$training), python = model, facts = unlist(held$facts), ...
  )
  with_outcome(fit, problem)
}

python_forecast <- function(fields) {
  do.call(if ("centre" %in% names(fields)) new_band else new_hurdle_forecast, fields)
}

# R has read these rows, and given their warnings. Other columns may be of types that cannot cross.
#' @export
own_forecast.claimband_python_model <- function(object, policies) {
  columns <- policies$raw[schema_names(object$layout$schema)]
  python_forecast(suppressWarnings(
    python_call("claimband.from_r.models.forecast", object$python, columns), "claimband_warning"
  ))
}

#' @export
forecaster_facts.claimband_python_model <- function(object) object$facts

#' @export
encode_forecaster.claimband_python_model <- function(fit) {
  python_record("claimband.save", fit$python)
}

# The record that a Python function writes, given `...` and then a path.
python_record <- function(writer, ...) {
  path <- tempfile()
  on.exit(unlink(path))
  python_call(writer, ..., path)
  read_archive(path)
}
