# Bring what earlier releases kept with saveRDS() up to date, with the same figures.
#
# readRDS() has no hook, so a model is upgraded each time that it is used. Those of 0.2.0 need no
# change. Any Python pickle inside a model is upgraded by Python, as it is read.

# Raise it, and add a step to upgraded(), whenever a stored field changes its name or meaning. The
# states of 0.1.0 and 0.2.0 count as 1 and 2, but carry no number.
state_version <- 3L

check_state_version <- function(object) {
  if (isTRUE(object[["state_version"]] > state_version)) {
    refuse_file(
      "This ", class(object)[[1]], " was kept by a later claimband than ",
      getNamespaceVersion("claimband"), ". Upgrade claimband to use it."
    )
  }
}

is_from_first_release <- function(object) {
  if (inherits(object, "triage_rule")) return(is.null(object$record[["safer"]]))
  inherits(object, c("two_stage", "claimband_python_model")) && !inherits(object, "conformal_model")
}

# The object as today's code would hold it. Anything that is not ours comes back as it is.
upgraded <- function(object) {
  if (!inherits(object, "claimband_model")) return(object)
  check_state_version(object)
  if (!is_from_first_release(object)) return(object)
  object$state_version <- state_version
  if (inherits(object, "triage_rule")) {
    upgraded_rule(object)
  } else if (inherits(object, "loboost")) {
    structure(object, class = c("loboost", "claimband_model"))
  } else if (inherits(object, "claimband_python_model")) {
    upgraded_python_model(object)
  } else {
    upgraded_two_stage(object)
  }
}

upgraded_rule <- function(rule) {
  rule$record <- c(rule$record, about_score(native_end(rule), NULL))
  if (!inherits(rule, "score_triage")) return(rule)
  # Weights were not kept apart from the running losses, so then the summary is blank.
  rule$summary <- if (rule$record$weighted) {
    summarise_decisions(logical(), numeric())
  } else {
    summarise_decisions(predict(rule, rule$past$scores)$accept, diff(rule$past$running))
  }
  rule
}

upgraded_two_stage <- function(old) {
  training <- if (!is.null(old[["training"]])) c(old$training, list(marks = list(), twins = 0))
  stages <- lapply(old$stages, upgraded_stage)
  fit <- new_two_stage(old$method, old$recipe, old$layout, stages, old$floor, training, old$options)
  for (name in c("outcome", "origin", "adopted")) fit[[name]] <- old[[name]]
  if (is.null(old[["scores"]])) return(fit)
  # A model that came from a file may have kept the scores of its plain intervals only.
  scored <- old[["scored"]] %||% list(residuals = old$scores)
  # Residuals are outcomes for a centre of 0 and a spread of 1.
  ones <- rep(1, length(old$scores))
  unit <- new_band(0 * ones, ones, ones)
  scope <- scope_of_groups(scored$groups)
  calibration <- new_calibration(unit, scored$residuals, scored$totals, scope, scored$claimed)
  with_calibration(fit, calibration)
}

# A tree model that was fitted elsewhere must go on reading each factor by the same codes.
upgraded_stage <- function(stage) {
  if (!inherits(stage$model, "claimband_fitted_adopted")) return(stage)
  pinned <- stage$model[["levels"]]
  stage$model$levels <- NULL
  stage$model$forms <- lapply(pinned, function(levels) list(levels = levels))
  stage$model$sample <- data.frame(lapply(pinned, `[[`, 1), check.names = FALSE)
  stage
}

scope_of_groups <- function(groups) list(groups = if (!is.null(groups)) list(groups))

# Python held the whole model. Now it holds the forecaster, and R the calibration.
upgraded_python_model <- function(old) {
  held <- python_call("claimband.storage.upgrade.models.describe_for_r", old$python)
  kind <- paste0("two_stage_", old[["method"]])
  class <- if (inherits(old, "two_stage")) c(class(old)[[1]], kind, "two_stage") else boosted_class
  fit <- new_conformal(
    append(class, "claimband_python_model", 1), decode_layout(held$layout),
    decode_training(held$training), python = old$python, facts = unlist(held$facts)
  )
  for (name in c("outcome", "method", "recipe")) fit[[name]] <- old[[name]]
  fit$floor <- held$floor
  fit$shape <- held$shape
  scored <- held$calibration
  if (is.null(scored)) return(fit)
  groups <- if (!is.null(scored$codes)) {
    labels <- text_fields(scored$labels, "the groups' labels", allow_null = TRUE)
    list(column = old[["group_column"]], labels = labels, codes = as.integer(scored$codes))
  }
  calibration <- new_calibration(
    python_forecast(scored$forecast), scored$y, scored$totals, scope_of_groups(groups),
    scored$claimed
  )
  if (inherits(fit, "claimband_hurdle")) fit <- rescale_to(fit, calibration)
  with_calibration(fit, calibration)
}

# The models of 0.1.0 lack the class conformal_model, so its methods would not find them.

#' @export
predict.two_stage <- function(object, ...) {
  if (is_from_first_release(object)) predict(upgraded(object), ...) else NextMethod()
}

#' @export
predict.hurdle_conformal <- predict.two_stage

#' @export
calibrate.two_stage <- function(object, ...) {
  if (is_from_first_release(object)) calibrate(upgraded(object), ...) else NextMethod()
}

#' @export
calibrate.hurdle_conformal <- calibrate.two_stage

#' @export
p_values.two_stage <- function(object, ...) {
  if (is_from_first_release(object)) p_values(upgraded(object), ...) else NextMethod()
}

#' @export
p_values.hurdle_conformal <- p_values.two_stage

#' @export
print.two_stage <- function(x, ...) {
  if (is_from_first_release(x)) print(upgraded(x), ...) else NextMethod()
  invisible(x)
}

#' @export
print.hurdle_conformal <- print.two_stage

#' @export
summary.two_stage <- function(object, ...) {
  if (is_from_first_release(object)) summary(upgraded(object), ...) else NextMethod()
}

#' @export
summary.hurdle_conformal <- summary.two_stage

#' @export
save_model.two_stage <- function(fit, path) {
  if (is_from_first_release(fit)) save_model(upgraded(fit), path) else NextMethod()
}

#' @export
save_model.hurdle_conformal <- save_model.two_stage

#' @export
predict_stages.hurdle_conformal <- function(object, ...) {
  if (is_from_first_release(object)) predict_stages(upgraded(object), ...) else NextMethod()
}

#' @export
guarantee.hurdle_conformal <- function(object) {
  if (is_from_first_release(object)) guarantee(upgraded(object)) else NextMethod()
}

#' @export
guarantee.two_stage <- guarantee.hurdle_conformal
