# The portable form of the two-stage models.

#' @export
encode_forecaster.two_stage <- function(fit) {
  if (length(fit$stages) == 0) {
    refuse_file("The model is not calibrated, so there is nothing to save but with saveRDS().")
  }
  options <- fit$options
  options$recipe <- options$recipe %||% fit$recipe
  list(
    kind = paste0("two_stage_", fit$method), options = encode_options(options), recipe = fit$recipe,
    stages = sapply(roles, function(role) encode_stage(fit$stages[[role]]), simplify = FALSE),
    floor = fit$floor
  )
}

#' @export
encode_calibration.two_stage <- function(fit) {
  scored <- fit$calibration
  residuals <- function(total) {
    new_array(calibration_scores(scored, new_question(list(), total = total), new_score("excess")))
  }
  list(
    scores = if (!is.null(scored)) new_array(fit$scores),
    scored = if (!is.null(scored$claimed)) {
      c(list(
        residuals = residuals(FALSE), totals = if (!is.null(scored$totals)) residuals(TRUE),
        claimed = new_array(as.integer(scored$claimed), "uint8")
      ), encode_scope(scored$scope))
    }
  )
}

decode_two_stage <- function(record, layout, training) {
  options <- decode_options(field(record, "options"), c("n_trees", "recipe", "random_state"))
  recipe <- check_choice("recipe", field(record, "recipe"), names(recipes))
  stages <- list()
  for (role in roles) {
    stage <- field(field(record, "stages"), role)
    if (role == "spread" && is.null(stage)) {
      insist(is.null(training), "the spread stage is missing")
    } else {
      stages[[role]] <- decode_stage(role, stage, layout)
    }
  }
  floor <- finite_field(field(record, "floor"), "the floor")
  insist(floor > 0, "the floor is not positive")
  method <- sub("two_stage_", "", record$kind, fixed = TRUE)
  fit <- new_two_stage(method, recipe, layout, stages, floor, training, options)
  if (is.null(field(record, "scores")) && method == "split") return(fit)
  with_calibration(fit, decode_scored(record))
}

# The file keeps residuals, which are outcomes for a centre of 0 and a spread of 1.
decode_scored <- function(record) {
  scores <- double_fields(record[["scores"]], "the scores")
  n <- length(scores)
  insist(n > 0, "there are no scores")
  insist(!is.unsorted(c(0, scores)), "the scores are not ascending")
  unit <- new_band(numeric(n), rep(1, n), rep(1, n))
  rows <- record[["scored"]]
  if (is.null(rows)) return(new_calibration(unit, scores, NULL, list(), claimed = NULL))
  residuals <- double_fields(field(rows, "residuals"), "the residuals", n)
  claimed <- field(rows, "claimed")$values
  agree <- identical(sort(abs(residuals)), scores) && length(claimed) == n
  insist(agree, "the scored rows and the scores disagree")
  totals <- if (!is.null(field(rows, "totals"))) double_fields(rows$totals, "the totals", n)
  new_calibration(unit, residuals, totals, decode_scope(rows, n), claimed != 0)
}
