# One group's calibration scores in order. A new row has weight 1, and no score has more.

# `beyond` is the weight of the scores from each position on, and `size` the whole weight.
new_ranked <- function(scores, weights = NULL) {
  if (is.null(weights)) return(list(ascending = sort(scores), size = length(scores)))
  sorted <- order(scores)
  beyond <- c(rev(cumsum(rev(weights[sorted]))), 0)
  list(ascending = scores[sorted], beyond = beyond, size = beyond[[1]])
}

# How much of the scores' weight may lie above the threshold.
spare_weight <- function(ranked, level) level$alpha * (ranked$size + 1) + rank_slack - 1

too_few <- function(ranked, level) {
  if (is.null(ranked$beyond)) return(level_rank(level, ranked$size) > ranked$size)
  spare_weight(ranked, level) < 0
}

ranked_threshold <- function(ranked, level) {
  if (is.null(ranked$beyond)) return(level_pick(ranked$ascending, level))
  if (too_few(ranked, level)) return(Inf)
  ranked$ascending[[1 + sum(ranked$beyond[-1] > spare_weight(ranked, level))]]
}

ranked_p_values <- function(ranked, new, level) {
  # A tie stays one, if the other language computed the calibration scores.
  below <- findInterval(new * (1 - 1e-12 * sign(new)), ranked$ascending, left.open = TRUE)
  level_p_values(level, ranked$beyond[below + 1] %||% (ranked$size - below), ranked$size)
}
