# Boosters that Python fitted, as R runs them from a model file, and the hurdle over them.

# A learner keeps its `record`, which is what it saves again.
decode_booster <- function(record) {
  schema <- decode_schema(field(record, "schema"))
  numbers <- sapply(c("base", "dispersion", "factor"), function(name) {
    finite_field(field(record, name), paste("a booster's", name))
  })
  distribution <- field(record, "distribution")
  label <- paste0(field(record, "options")$algorithm, " (", distribution, ")")
  knots <- if (!is.null(field(record, "knots"))) double_fields(record$knots, "a booster's knots")
  new_fitted(
    "booster", new_learner("booster", label, list()),
    record = record, schema = schema, numbers = as.list(numbers), distribution = distribution,
    exposure = field(record, "exposure"), knots = knots,
    values = if (!is.null(knots)) double_fields(record$values, "a booster's values", length(knots)),
    ensemble = decode_ensemble(record, schema)
  )
}

decode_ensemble <- function(record, schema) {
  read_ensemble(field(record, "library"), field(record, "text"), length(encoded_names(schema)))
}

#' @export
predict_learner.claimband_fitted_booster <- function(fitted, x, exposure = NULL) {
  numbers <- fitted$numbers
  shift <- if (fitted$distribution == "lognormal") numbers$dispersion / 2 else 0
  scores <- ensemble_scores(fitted$ensemble, schema_clean(fitted$schema, x))
  rates <- exp(numbers$base + scores + shift)
  if (length(fitted$knots) == 1) rates[] <- fitted$values
  if (length(fitted$knots) > 1) {
    rates <- stats::approx(fitted$knots, fitted$values, rates, rule = 2)$y
  }
  if (is_string(fitted$exposure)) exposure <- fitted$exposure
  numbers$factor * rates * if (is.null(fitted$exposure)) 1 else as_vector(exposure, x, "exposure")
}

# LightGBM's or XGBoost's own regressor, on so many `columns` of numbers.
decode_regressor <- function(record, columns) {
  ensemble <- read_ensemble(record$kind, field(record, "text"), columns)
  if (!isTRUE(ensemble$objective %in% c(log_objectives, plain_objectives))) {
    needs_python_to_load(paste("a regressor with the objective", show_value(ensemble$objective)))
  }
  learner <- new_learner("regressor", record$kind, list())
  new_fitted("regressor", learner, record = record, ensemble = ensemble)
}

#' @export
predict_learner.claimband_fitted_regressor <- function(fitted, x, exposure = NULL) {
  if (fitted$record$kind == "xgboost") x[] <- lapply(x, as.double) # Its levels count from 1.
  scores <- ensemble_scores(fitted$ensemble, x)
  if (!fitted$ensemble$objective %in% log_objectives) return(scores)
  if (fitted$ensemble$single) as_single(exp(scores)) else exp(scores)
}

#' @export
encode_learner.claimband_fitted_booster <- function(fitted, role) fitted$record

#' @export
encode_learner.claimband_fitted_regressor <- function(fitted, role) fitted$record

boosted_class <- c("hurdle_conformal", "claimband_boosted", "claimband_hurdle")

boosted_fields <- c("frequency", "paid_share", "sizes", "default_severity")

decode_boosted <- function(record, layout, training) {
  sizes <- lapply(field(record, "sizes"), decode_booster)
  names <- encoded_names(layout$schema)
  fits <- vapply(sizes, function(size) identical(schema_names(size$schema), names), NA)
  insist(length(fits) > 0 && all(fits), "the size models read other columns than the model has")
  paid_share <- finite_field(field(record, "paid_share"), "the paid share")
  insist(paid_share > 0 && paid_share <= 1, "the paid share is no share")
  frequency <- field(record, "frequency")
  counter <- if (!"logits" %in% names(frequency)) {
    decode_stage("frequency", field(frequency, "stage"), layout)
  }
  new_conformal(
    boosted_class, layout, training,
    sizes = sizes, paid_share = paid_share, counter = counter, record = record[boosted_fields],
    logits = lapply(frequency$logits, decode_ensemble, layout$schema)
  )
}

#' @export
encode_forecaster.claimband_boosted <- function(fit) c(encode_hurdle(fit), fit$record)

#' @export
own_forecast.claimband_boosted <- function(object, policies) {
  average <- function(each) Reduce(`+`, each) / length(each)
  # Fitting has named the levels that had no claim.
  sizes <- quietly(lapply(object$sizes, predict_learner, policies$clean))
  location <- average(lapply(sizes, log))
  probability <- ones <- rep(1, length(location))
  if (!is.null(object$counter)) {
    counts <- predict_stage(object$counter, object$layout, policies)
    model <- object$counter$model
    dispersion <- model$numbers$dispersion
    if (model$distribution == "negative_binomial") counts <- log1p(dispersion * counts) / dispersion
    probability <- -expm1(-counts) * object$paid_share
  } else if (length(object$logits) > 0) {
    probability <- stats::plogis(average(lapply(object$logits, ensemble_scores, policies$clean)))
  }
  new_hurdle_forecast(pmax(probability, least_probability), location, ones, object$knots)
}

#' @export
forecaster_facts.claimband_boosted <- function(object) {
  c(
    paste("claim probability:", object$counter$model$learner$label %||% "lightgbm (binary)"),
    sprintf("claim size: %s, over %d folds", object$sizes[[1]]$learner$label, length(object$sizes))
  )
}
