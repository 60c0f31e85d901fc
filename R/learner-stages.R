# A stage: one fitted learner of a two-stage model, and the form in which it is fed.
#
# The feed "table" gives it the cleaned columns. "raw" and "raw_array" give the user's own
# `columns`, or all of them if that is NULL. With `offset`, exposure is an argument, not a column.

new_stage <- function(role, model, feed = "table", offset = FALSE, columns = character(),
                      default = FALSE) {
  list(
    role = role, model = model, feed = feed, offset = offset, columns = columns, default = default
  )
}

as_learner <- function(role, given) {
  if (inherits(given, "claimband_learner")) return(given)
  if (is.null(default_predictor(given)) && !is.function(given)) {
    abort(
      role, " must be a learner, such as learner_glm(), or a fitted model, not ",
      class(given)[[1]], ". See ?learner_custom for your own."
    )
  }
  learner_fitted(given)
}

stage_inputs <- function(stage, layout, policies, counts) {
  if (stage$feed != "table") {
    frame <- policies$raw
    # The observed count must never reach a stage.
    if (!is.null(layout$counts)) frame[[layout$counts]] <- counts
    require_columns(frame, stage$columns)
    return(if (is.null(stage$columns)) frame else frame[stage$columns])
  }
  columns <- as.list(policies$clean)
  if (!is.null(counts)) {
    columns <- append(columns, stats::setNames(list(counts), layout$counts), layout$counts_position)
  }
  if (stage$offset) columns[[layout$exposure]] <- NULL
  new_frame(columns, policies$clean)
}

# Finite predictions, none below zero.
predict_stage <- function(...) pmax(predict_unclipped(...), 0)

predict_unclipped <- function(stage, layout, policies, counts = NULL) {
  if (nrow(policies$raw) == 0) return(numeric())
  inputs <- stage_inputs(stage, layout, policies, counts)
  predicted <- predict_learner(stage$model, inputs, if (stage$offset) policies$exposure)
  one_number_a_row(predicted, stage$role, row_labels(policies$raw))
}

one_number_a_row <- function(predicted, role, rows) {
  if (!is.numeric(predicted) || length(predicted) != length(rows)) {
    abort("The ", role, " model must predict one number a row.")
  }
  refuse_rows(!is.finite(predicted), rows, paste("The", role, "prediction is not finite"))
  as.double(predicted)
}

# Only the frequency stage has no `counts`.
fit_stage <- function(role, learner, layout, policies, target, counts = NULL) {
  if (is_adopted(learner)) return(adopt_stage(role, learner, layout, policies$raw))
  offset <- is.null(counts) && !is.null(policies$exposure) && learner$takes_exposure
  stage <- new_stage(role, NULL, offset = offset, default = isTRUE(learner$default))
  if (offset) {
    target <- target[policies$exposure > 0]
    policies <- policies_where(policies, policies$exposure > 0)
  }
  inputs <- stage_inputs(stage, layout, policies, counts)
  stage$model <- fit_learner(learner, inputs, target, if (offset) policies$exposure)
  stage
}

check_bagged <- function(role, learner) {
  if (!learner$bagged) {
    abort(
      "The out-of-bag method needs an unfitted forest with bootstrap samples for ", role, ", not ",
      learner$label, ". The split method takes any regressor."
    )
  }
}

out_of_bag <- function(stage, policies) {
  predicted <- stage$model$oob_prediction
  rows <- row_labels(policies$raw)
  problem <- paste("No tree of the", stage$role, "forest leaves out the policy")
  refuse_rows(is.na(predicted), rows, problem, "Grow more trees.")
  pmax(one_number_a_row(predicted, stage$role, rows), 0)
}
