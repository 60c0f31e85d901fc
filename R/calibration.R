# Past forecasts beside what happened. Nothing else ranks a score.

# Where coverage is to hold, besides over all policies.
read_scope <- function(frame, groups = NULL) {
  list(groups = if (!is.null(groups)) read_groups(groups, frame))
}

# The groups of new rows: `groups`, or else the column of calibration.
label_rows <- function(scope, frame, groups) {
  if (is.null(scope$groups)) {
    if (!is.null(groups)) abort("The model was calibrated without groups, so it cannot use them.")
    return(NULL)
  }
  if (is.null(groups) && is.null(scope$groups$column)) {
    abort("The model was calibrated by group; give each row's group as groups.")
  }
  read_groups(groups %||% scope$groups$column, frame)
}

# The sentences that say where else a guarantee reaches, and where it does not.
reach <- function(scope, holds = "The same holds") {
  grouped <- !is.null(scope$groups)
  paste0(
    " ", holds, " ", if (grouped) "within each calibration group, and ",
    "among policies with a claim above zero if you ask for given=\"claim\".\n",
    "Not guaranteed: coverage for one policy, for ", if (grouped) "any other" else "a",
    " segment, or otherwise among policies that claim, which is usually far lower; nor for a book ",
    "that has shifted since calibration."
  )
}

# Forecasts and outcomes, not scores, so that any question can be asked later. `totals` are known
# where `y` is an average claim with a count. `claimed` is NULL for a model file that kept the
# scores of plain intervals only.
new_calibration <- function(forecast, y, totals, scope, claimed = y > 0) {
  list(forecast = forecast, y = y, claimed = claimed, totals = totals, scope = scope)
}

# The sets that new rows are ranked in. A row takes the largest of its thresholds.
peers_of <- function(calibration, rows, labelled = NULL) {
  if (!is.null(labelled)) return(list(new_peers(calibration$scope$groups, labelled)))
  list(new_peers(one_group(length(calibration$y)), one_group(rows), pooled = TRUE))
}

# The calibration rows' scores, in row order.
calibration_scores <- function(calibration, question, score) {
  outcomes <- if (question$total) calibration$totals else calibration$y
  if (is.null(outcomes)) {
    abort("The total needs claim counts at calibration: calibrate with counts.")
  }
  score_of(score, answering(calibration$forecast, question), outcomes)
}

eligible_rows <- function(calibration, question) {
  if (question$given_claim) calibration$claimed else rep(TRUE, length(calibration$y))
}

question_level <- function(question, alpha) {
  tails <- length(question$scores)
  new_level(alpha / tails, tails, question$rounded_rank)
}

# For each of the question's scores, each new row's threshold.
row_thresholds <- function(calibration, question, peers, alpha) {
  level <- question_level(question, alpha)
  eligible <- eligible_rows(calibration, question)
  warning_once(lapply(question$scores, function(score) {
    scores <- calibration_scores(calibration, question, score)
    largest <- Reduce(pmax, lapply(peers, peer_thresholds, scores, eligible, level))
    if (score$is_tail) pmax(largest, -level$alpha) else largest
  }))
}

# The alpha up to which each new row's interval holds `y`.
row_p_values <- function(calibration, question, peers, forecast, y) {
  level <- question_level(question, 0.5)
  eligible <- eligible_rows(calibration, question)
  each <- lapply(question$scores, function(score) {
    own <- score_of(score, forecast, y)
    scores <- calibration_scores(calibration, question, score)
    p <- Reduce(pmax, lapply(peers, peer_p_values, scores, eligible, own, level))
    level$tails * if (score$is_tail) pmax(p, -own) else p
  })
  pmin(Reduce(pmin, each), 1)
}
