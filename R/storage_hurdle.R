# The portable form of a hurdle model.

outlook_fields <- c("probability", "location", "scale")

#' @export
encode_calibration.claimband_hurdle <- function(fit) {
  scored <- fit$calibration
  if (is.null(scored)) return(list(calibration = NULL))
  rows <- c(unclass(scored$forecast)[outlook_fields], list(y = scored$y))
  list(calibration = c(lapply(rows, new_array), encode_scope(scored$scope)))
}

encode_hurdle <- function(fit) {
  options <- fit$options
  options$shape <- fit$shape
  list(kind = "hurdle", options = encode_options(options), shape = new_array(fit$knots))
}

decode_hurdle <- function(record, layout, training) {
  insist(isTRUE(training$claimants > 0), "the training record is missing")
  decode <- if ("parts" %in% names(record)) decode_learned else decode_boosted
  fit <- decode(record, layout, training)
  known <- c("shape", "learner", "frequency", "severity", "n_folds", "random_state")
  fit$options <- decode_options(field(record, "options"), known)
  fit$shape <- fit$options[["shape"]] %||% "central"
  shape_scores(fit$shape)
  fit$knots <- double_fields(field(record, "shape"), "the shape", length(shape_logits))
  insist(all(diff(fit$knots) > 0), "the shape does not rise")
  scored <- field(record, "calibration")
  if (is.null(scored)) return(fit)
  y <- double_fields(field(scored, "y"), "the calibration outcomes")
  rows <- lapply(outlook_fields, function(name) double_fields(field(scored, name), name, length(y)))
  outlook <- do.call(new_outlook, c(rows, list(fit$knots)))
  valid <- outlook$probability > 0 & outlook$probability <= 1 & outlook$scale > 0 & y >= 0
  insist(all(valid), "a calibration row is impossible")
  calibration <- new_calibration(outlook, y, NULL, decode_scope(scored, length(y)))
  with_calibration(review(fit, outlook, y), calibration)
}

#' @export
encode_forecaster.claimband_learned <- function(fit) {
  parts <- lapply(fit$parts, function(part) {
    factors <- Map(function(name, values) list(name = name, values = new_array(values)),
                   names(part$values), part$values)
    list(default = part$default, learners = lapply(part$models, encode_learner, part$role),
         factors = unname(factors), most = part$most)
  })
  c(encode_hurdle(fit), list(
    parts = parts, lines = lapply(fit$lines, new_array), usual_exposure = fit$usual_exposure,
    scales = new_array(fit$scales)
  ))
}

decode_learned <- function(record, layout, training) {
  always <- !"frequency" %in% names(record$parts)
  parts <- sapply(if (always) roles[-1] else roles, function(role) {
    decode_part(role, field(record$parts, role), layout)
  }, simplify = FALSE)
  lengths <- if (always) line_lengths[-(1:2)] else line_lengths
  lines <- Map(function(name, length) {
    double_fields(field(field(record, "lines"), name), paste0("the line '", name, "'"), length)
  }, names(lengths), lengths)
  usual <- finite_field(field(record, "usual_exposure"), "the usual exposure")
  scales <- double_fields(field(record, "scales"), "the scales", 2)
  insist(usual > 0 && scales[[1]] > 0 && scales[[1]] <= scales[[2]], "a scale is not positive")
  new_learned(layout, training, parts = parts, lines = lines, usual_exposure = usual,
              scales = scales)
}

decode_part <- function(role, record, layout) {
  columns <- stats::setNames(layout$schema$columns, schema_names(layout$schema))
  values <- list()
  for (each in field(record, "factors")) {
    levels <- length(field(columns, field(each, "name"))$levels)
    values[[each$name]] <- double_fields(field(each, "values"), "a factor's values", levels)
  }
  names <- setdiff(encoded_names(layout$schema), layout$exposure)
  models <- lapply(field(record, "learners"), function(learner) {
    if (field(learner, "kind") %in% c("lightgbm", "xgboost")) {
      return(decode_regressor(learner, length(names)))
    }
    model <- decode_learner(learner)
    fits <- identical(schema_names(model$schema), names)
    insist(fits, paste("the", role, "learner reads other columns than the model has"))
    model
  })
  insist(length(models) > 0, paste("the", role, "part has no learner"))
  most <- finite_field(field(record, "most"), "a part's limit")
  insist(most > 0, "a part's limit is not positive")
  list(
    role = role, default = flag_field(field(record, "default"), "a part's default"),
    models = models, values = values, offset = isTRUE(models[[1]][["exposure"]]), most = most
  )
}
