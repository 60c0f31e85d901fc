# Past forecasts beside what happened. Nothing else ranks a score.

# Forecasts and outcomes, not scores, so that any question can be asked later. `totals` are known
# where `y` is an average claim with a count. `claimed` is NULL for a model file that kept the
# scores of plain intervals only.
new_calibration <- function(forecast, y, totals, scope, claimed = y > 0, margins = list()) {
  list(forecast = forecast, y = y, claimed = claimed, totals = totals, scope = scope,
       margins = margins)
}

# The sets that new rows are ranked in. A row takes the largest of its thresholds, so each set's own
# guarantee still holds.
peers_of <- function(calibration, rows, labelled = list()) {
  scope <- calibration$scope
  found <- if (length(labelled) > 0) {
    unname(Map(new_peers, "own", scope$groups, labelled))
  } else {
    list(new_peers("whole", one_group(length(calibration$y)), one_group(rows)))
  }
  c(found, if (!is.null(scope$protected)) list(new_peers("any", scope$protected, one_group(rows))))
}

# The calibration rows' scores, in row order.
calibration_scores <- function(calibration, question, score) {
  outcomes <- if (question$total) calibration$totals else calibration$y
  if (is.null(outcomes)) {
    abort("The total needs claim counts at calibration: calibrate with counts.")
  }
  forecast <- answering(calibration$forecast, question)
  scores <- score_of(score, forecast, outcomes)
  if (is.null(calibration$censored)) return(scores)
  pmax(scores, score_of(score, forecast, replace(outcomes, calibration$censored, Inf)))
}

# A model's calibration rows, as they are scored. Under a trend, a cap is a different deflated
# amount in each period, so capped outcomes are not exchangeable. Whole outcomes are scored then,
# and only the bounds are capped. A file of format 2 kept only capped ones. A row at the cap is then
# `censored`, and takes the worst score that it could have had.
ranked_rows <- function(object) {
  scored <- object$calibration
  if (!cap_moves(object)) return(scored)
  if (is.null(scored$uncapped)) return(c(scored, list(censored = scored$y >= object$cap)))
  replace(scored, "y", list(scored$uncapped))
}

cap_moves <- function(object) {
  index <- object[["index"]]
  !is.null(object[["cap"]]) && index_moves(index)
}

scored_rows <- function(calibration, question, score) {
  list(
    scores = calibration_scores(calibration, question, score),
    eligible = if (question$given_claim) calibration$claimed else rep(TRUE, length(calibration$y)),
    weights = row_weights(calibration$scope)
  )
}

# The chance of falling short is shared among all the promises, so that they hold at once.
question_level <- function(calibration, question, peers, alpha) {
  tails <- length(question$scores)
  promises <- tails * sum(vapply(peers, function(each) length(each$scored$labels), 0))
  confidence <- calibration$scope$confidence
  delta <- if (!is.null(confidence)) (1 - confidence) / promises
  new_level(alpha / tails, tails, question$rounded_rank, delta)
}

# For each of the question's scores, each new row's threshold.
row_thresholds <- function(calibration, question, peers, alpha) {
  level <- question_level(calibration, question, peers, alpha)
  warning_once(lapply(question$scores, function(score) {
    scored <- scored_rows(calibration, question, score)
    largest <- Reduce(pmax, lapply(peers, peer_thresholds, scored, level))
    if (score$is_tail) pmax(largest, -level$alpha) else largest
  }))
}

# The alpha up to which each new row's interval holds `y`.
row_p_values <- function(calibration, question, peers, forecast, y) {
  level <- question_level(calibration, question, peers, 0.5)
  each <- lapply(question$scores, function(score) {
    own <- score_of(score, forecast, y)
    scored <- scored_rows(calibration, question, score)
    p <- Reduce(pmax, lapply(peers, peer_p_values, scored, own, level))
    level$tails * if (score$is_tail) pmax(p, -own) else p
  })
  pmin(Reduce(pmin, each), 1)
}

# How many independent rows of equal weight each group's scores are worth.
group_sizes <- function(calibration, groups, given_claim) {
  weights <- calibration$scope$weights$values %||% rep(1, length(calibration$y))
  if (given_claim) weights <- weights * calibration$claimed
  sums <- unname(rowsum(cbind(weights, weights^2), groups$codes))
  holders <- calibration$scope$holders$codes
  apart <- if (is.null(holders)) 1 else max(holders) / length(holders)
  apart * sums[, 1]^2 / pmax(sums[, 2], 1e-300)
}

# The size of the smallest set that a row can be ranked in.
fewest_scores <- function(calibration, given_claim) {
  scope <- calibration$scope
  factors <- c(list(one_group(length(calibration$y)), scope$protected), scope$groups)
  sizes <- lapply(Filter(length, factors), group_sizes, calibration = calibration, given_claim)
  max(1, floor(min(unlist(sizes)) + 1e-6))
}
