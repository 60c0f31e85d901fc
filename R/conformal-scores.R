# Forecasts, and the scores that measure an outcome against one.
#
# A forecast is a classed list of vectors for some rows. A score says how far a family of nested
# intervals must grow to hold an outcome, and score_bounds() is its inverse.

# The forecast of what `question` asks about.
answering <- function(forecast, question) UseMethod("answering")

score_of <- function(score, forecast, y) UseMethod("score_of")

# The least and greatest outcomes that score at most `threshold`, in spite of rounding.
score_bounds <- function(score, forecast, threshold) UseMethod("score_bounds")

# A score that `is_tail` is minus a tail probability. Calibration then only ever widens the
# forecast's own quantile.
new_score <- function(kind, name = "threshold", is_tail = FALSE) {
  structure(list(name = name, is_tail = is_tail), class = paste0("claimband_", kind))
}

question_shape <- function(question) {
  first <- question$scores[[1]]
  if (length(question$scores) > 1 || inherits(first, "claimband_distance")) return("central")
  if (inherits(first, "claimband_price")) "shortest" else "upper"
}

# An interval must satisfy all its `scores`, which share alpha equally.
new_question <- function(scores, given_claim = FALSE, total = FALSE, rounded_rank = FALSE) {
  list(scores = scores, given_claim = given_claim, total = total, rounded_rank = rounded_rank)
}

# The outcomes that are within each score's own `thresholds`.
question_bounds <- function(question, forecast, thresholds) {
  each <- Map(score_bounds, question$scores, list(forecast), thresholds)
  upper <- Reduce(pmin, lapply(each, `[[`, 2))
  list(pmin(Reduce(pmax, lapply(each, `[[`, 1)), upper), upper)
}

# A centre and a spread, at a predicted number of `claims`.
new_band <- function(centre, spread, claims) {
  structure(list(centre = centre, spread = spread, claims = claims), class = "claimband_band")
}

#' @export
answering.claimband_band <- function(forecast, question) {
  if (!question$total) return(forecast)
  claims <- pmax(forecast$claims, 1) # A total that is not zero has at least one.
  new_band(forecast$centre * claims, forecast$spread * claims, forecast$claims)
}

#' @export
score_of.claimband_distance <- function(score, forecast, y) {
  abs(y - forecast$centre) / forecast$spread
}

#' @export
score_bounds.claimband_distance <- function(score, forecast, threshold) {
  half <- half_widths(threshold, forecast$spread)
  list(pmax(forecast$centre - half, 0), forecast$centre + half)
}

#' @export
score_of.claimband_excess <- function(score, forecast, y) (y - forecast$centre) / forecast$spread

# The threshold may be negative, so the allowance for rounding is added and not multiplied.
#' @export
score_bounds.claimband_excess <- function(score, forecast, threshold) {
  shift <- threshold * forecast$spread
  upper <- forecast$centre + (shift + 4 * .Machine$double.eps * abs(shift))
  list(numeric(length(upper)), pmax(upper, 0))
}
