# One group's calibration scores in order. A new row has weight 1. So has each score, unless it
# shares that with its holder's others.

# `beyond` is the weight of the scores from each position on, and `size` the number of rows or of
# holders.
new_ranked <- function(scores, holders = NULL) {
  if (is.null(holders)) return(list(ascending = sort(scores), size = length(scores)))
  sorted <- order(scores)
  weights <- 1 / tabulate(holders)[holders]
  beyond <- c(rev(cumsum(rev(weights[sorted]))), 0)
  list(ascending = scores[sorted], beyond = beyond, size = round(beyond[[1]]))
}

too_few <- function(ranked, level) level_rank(level, ranked$size) > ranked$size

ranked_threshold <- function(ranked, level) {
  if (is.null(ranked$beyond)) return(level_pick(ranked$ascending, level))
  if (too_few(ranked, level)) return(Inf)
  spare <- level$alpha * (ranked$size + 1) + rank_slack - 1
  ranked$ascending[[1 + sum(ranked$beyond[-1] > spare)]]
}

ranked_p_values <- function(ranked, new, level) {
  # A tie stays one, if the other language computed the calibration scores.
  below <- findInterval(new * (1 - 1e-12 * sign(new)), ranked$ascending, left.open = TRUE)
  level_p_values(level, ranked$beyond[below + 1] %||% (ranked$size - below), ranked$size)
}
