# Limits for the expected total of independent, like-distributed costs (Gaffke, 2005).
#
# With uniform Dirichlet weights on the costs and one more point, a limit is a quantile of their
# weighted mean. That point is 0 for the lower limit, and the largest possible cost for the upper.
# The quantile comes from a saddlepoint approximation, so nothing is drawn at random.

# A tilt is scaled to be near its normal score, so this one is far beyond any limit.
tilt_most <- 32
tilt_growth <- 1.25
tilt_tolerance <- 1e-12
# Close to the centre, the saddlepoint's correction divides rounding errors by each other.
tilt_least_score <- 0.01

# Of `count` policies, some had these `amounts` above zero. None could exceed `most`.
new_costs <- function(amounts, count, most) list(amounts = amounts, count = count, most = most)

# The expected total is below this with probability at most `miss`.
cost_lower <- function(costs, miss) {
  if (length(costs$amounts) == 0) return(0)
  costs$count * mean_at_score(tilted_side(costs, FALSE), -stats::qnorm(miss))
}

cost_upper <- function(costs, miss) {
  if (sum(costs$amounts) >= costs$count * costs$most) return(costs$count * costs$most)
  costs$count * mean_at_score(tilted_side(costs, TRUE), -stats::qnorm(miss))
}

# The least two-sided miss at which the limits exclude this expected `total`. If that is itself
# uncertain, `spread` says by how much the standard error grows.
cost_p_value <- function(costs, total, spread = 1) {
  upwards <- total >= sum(costs$amounts)
  tilted <- tilted_side(costs, upwards)
  beyond <- function(tilt) (if (upwards) 1 else -1) * (tilted(tilt)$mean - total / costs$count)
  score <- if (beyond(0) >= 0) {
    0
  } else if (beyond(tilt_most) <= 0) {
    tilt_most
  } else {
    max(tilted(stats::uniroot(beyond, c(0, tilt_most), tol = tilt_tolerance)$root)$score, 0)
  }
  2 * stats::pnorm(-score / spread)
}

# The weighted mean that is as extreme as this normal score.
mean_at_score <- function(tilted, score) {
  gap <- function(tilt) tilted(tilt)$score - score
  # A large segment's tilt is near its score, and a close start saves half the work.
  low <- c(tilt = 0, gap = -score)
  high <- c(tilt = score, gap = gap(score))
  while (high[["tilt"]] < tilt_most && high[["gap"]] < 0) {
    low <- high
    further <- min(tilt_growth * high[["tilt"]], tilt_most)
    high <- c(tilt = further, gap = gap(further))
  }
  if (high[["gap"]] < 0) return(tilted(tilt_most)$mean)
  found <- stats::uniroot(gap, c(low[["tilt"]], high[["tilt"]]), f.lower = low[["gap"]],
                          f.upper = high[["gap"]], tol = tilt_tolerance)
  tilted(found$root)$mean
}

# A function of a tilt, which moves the weighted `mean` outwards. It also gives the normal `score`
# of that mean (Barndorff-Nielsen's r*).
tilted_side <- function(costs, upwards) {
  points <- c(costs$amounts, if (upwards) costs$most)
  size <- costs$count + 1
  zeros <- size - length(points)
  norm <- sqrt(sum(points^2))
  function(tilt) {
    slope <- if (upwards) -expm1(-tilt * costs$most / norm) / costs$most else -expm1(tilt) / norm
    steps <- -slope * points
    weights <- 1 / (1 + steps)
    mean <- sum(points * weights) / (sum(weights) + zeros)
    root <- sqrt(max(2 * (sum(log1p(steps)) - size * log1p(-slope * mean)), 0))
    if (root < tilt_least_score) return(list(mean = mean, score = 0))
    standardised <- abs(slope) * sqrt(sum(((points - mean) * weights)^2) + zeros * mean^2)
    list(mean = mean, score = root + log(standardised / root) / root)
  }
}

# Each holder's sum, or each policy's own amount.
holder_sums <- function(amounts, holders) {
  if (is.null(holders)) amounts else c(rowsum(amounts, holders, reorder = FALSE))
}
