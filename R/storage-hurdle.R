# The portable form of a hurdle model.

#' @export
encode_calibration.claimband_hurdle <- function(fit) {
  scored <- fit$calibration
  if (is.null(scored)) return(list(calibration = NULL))
  margins <- lapply(scored$margins, function(margin) {
    list(name = margin$name, edges = if (!is.null(margin$edges)) new_array(margin$edges),
         counts = new_array(margin$counts))
  })
  more <- list(margins = margins, uncapped = optional_array(scored$uncapped),
               exposure = optional_array(scored$exposure))
  list(index = fit[["index"]], experience = encode_experience(fit[["experience"]]),
       calibration = c(encode_rows(scored$forecast, scored$y), encode_scope(scored$scope), more))
}

encode_hurdle <- function(fit) {
  options <- fit$options
  options$shape <- fit$shape
  list(kind = "hurdle", options = encode_options(options), shape = new_array(fit$knots),
       tail = encode_tail_options(fit$tail_options))
}

decode_hurdle <- function(record, layout, training) {
  insist(isTRUE(training$claimants > 0), "the training record is missing")
  decode <- if ("parts" %in% names(record)) decode_learned else decode_boosted
  fit <- (if (record$kind == "tariff") decode_tariff else decode)(record, layout, training)
  known <- c("shape", "learner", "frequency", "severity", "premium", "per", "trended", "n_folds",
             "random_state")
  fit$options <- decode_options(field(record, "options"), known)
  fit$shape <- fit$options[["shape"]] %||% "central"
  shape_scores(fit$shape)
  fit$knots <- double_fields(field(record, "shape"), "the shape", length(shape_logits))
  insist(all(diff(fit$knots) > 0), "the shape does not rise")
  fit$index <- decode_index(record[["index"]])
  fit$tail_options <- decode_tail_options(record[["tail"]])
  scored <- field(record, "calibration")
  if (is.null(scored)) return(fit)
  rows <- decode_rows(scored, fit$knots, "calibration")
  count <- length(rows$y)
  calibration <- new_calibration(rows$forecast, rows$y, NULL, decode_scope(scored, count),
                                 margins = lapply(scored[["margins"]], decode_margin, layout))
  calibration$uncapped <- optional_amounts(scored, "uncapped", count)
  calibration$exposure <- optional_amounts(scored, "exposure", count)
  fit$cap <- record[["cap"]]
  insist(finite_field(fit[["cap"]] %||% 1, "the cap") > 0, "the cap is not positive")
  fit <- if (is.null(record[["experience"]])) {
    rescale_to(fit, calibration)
  } else {
    with_experience(fit, decode_experience(record$experience, fit$knots))
  }
  with_calibration(fit, calibration)
}

decode_index <- function(record) {
  if (is.null(record)) return(NULL)
  for (number in c(record[c("base", "rate")], record$years, record$values)) {
    finite_field(number, "the index")
  }
  paired <- length(record$years) == length(record$values) && all(unlist(record$values) > 0)
  insist(is_string(record$column) && record$rate > -1 && paired, "the index is amiss")
  insist(index_unit(record) %in% c(1, 4, 12), "the index has no such unit")
  record
}

decode_margin <- function(record, layout) {
  insist(field(record, "name") %in% encoded_names(layout$schema), "a margin is of no column")
  list(name = record$name,
       edges = if (!is.null(record[["edges"]])) double_fields(record$edges, "a margin's edges"),
       counts = double_fields(field(record, "counts"), "a margin's counts"))
}

#' @export
encode_forecaster.claimband_learned <- function(fit) {
  parts <- lapply(fit$parts, function(part) {
    factors <- Map(function(name, values) list(name = name, values = new_array(values)),
                   names(part$values), part$values)
    list(default = part$default, learners = lapply(part$models, encode_learner, part$role),
         factors = unname(factors), most = part$most)
  })
  c(encode_hurdle(fit), encode_lines(fit), list(parts = parts, usual_exposure = fit$usual_exposure))
}

decode_learned <- function(record, layout, training) {
  always <- !"frequency" %in% names(record$parts)
  parts <- sapply(if (always) roles[-1] else roles, function(role) {
    decode_part(role, field(record$parts, role), layout)
  }, simplify = FALSE)
  usual <- finite_field(field(record, "usual_exposure"), "the usual exposure")
  insist(usual > 0, "a scale is not positive")
  fit <- new_learned(layout, training, parts = parts, usual_exposure = usual)
  with_lines(fit, record, if (always) line_lengths[-(1:2)] else line_lengths)
}

encode_lines <- function(fit) {
  list(lines = lapply(fit$lines, new_array), scales = new_array(fit$scales))
}

with_lines <- function(fit, record, lengths) {
  fit$lines <- Map(function(name, length) {
    double_fields(field(field(record, "lines"), name), paste0("the line '", name, "'"), length)
  }, names(lengths), lengths)
  fit$scales <- double_fields(field(record, "scales"), "the scales", 2)
  insist(fit$scales[[1]] > 0 && !is.unsorted(fit$scales), "a scale is not positive")
  fit
}

#' @export
encode_forecaster.tariff_model <- function(fit) {
  own <- list(sources = lapply(fit$sources, encode_stage), per_exposure = fit$per_exposure,
              exposure_power = fit[["exposure_power"]])
  c(replace(encode_hurdle(fit), "kind", "tariff"), encode_lines(fit), own)
}

decode_tariff <- function(record, layout, training) {
  listed <- field(record, "sources")
  own <- if ("premium" %in% names(listed)) "premium" else c("frequency", "severity")
  sources <- sapply(own, simplify = FALSE, function(role) {
    stage <- decode_stage(role, field(listed, role), layout)
    insist(stage$feed == "raw", "a tariff's model does not read the table")
    stage
  })
  per_exposure <- flag_field(field(record, "per_exposure"), "per_exposure")
  insist(!is.null(layout$exposure) || !per_exposure, "the exposure is missing")
  fit <- new_tariff(layout, training, sources = sources, per_exposure = per_exposure)
  if (!is.null(record[["exposure_power"]])) {
    fit$exposure_power <- finite_field(record$exposure_power, "the power of exposure")
  }
  with_lines(fit, record, tariff_lines)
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
  insist(length(c(models, names)) == 0 || length(models) > 0,
         paste("the", role, "part has no learner"))
  most <- finite_field(field(record, "most"), "a part's limit")
  insist(most > 0, "a part's limit is not positive")
  list(
    role = role, default = flag_field(field(record, "default"), "a part's default"),
    models = models, values = values, most = most,
    offset = length(models) > 0 && isTRUE(models[[1]][["exposure"]])
  )
}
