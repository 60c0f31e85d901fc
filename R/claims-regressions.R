# The small regressions that join a claim model's components, fitted by Newton's method.
#
# A likelihood takes the linear predictor to each row's log likelihood's `slope`, and minus its
# `curve`.

# Claim sizes are noisy, so a slope fitted to them is pulled to its prior as if by ten claims.
hurdle_size_pull <- 10
# Keeps the mean absolute residual above zero when all claims are equal.
hurdle_least_distance <- 1e-9
# A summary of many rows is rounded to so many bits, on which R and Python agree.
hurdle_summary_bits <- 16
# The relative spread of a sum of claims falls no faster than one over the root of their number.
hurdle_least_count_power <- -0.5

# Coefficients are rounded, so that the order of a sum cannot reach the trees that are grown next.
newton_grid <- 2^20
# Each step moves a coefficient by at most 1, so this is ample.
newton_most_steps <- 200
# A step this small is far below the rounding of the coefficients.
newton_tolerance <- 1e-9
# Next to no penalty: it only keeps the Hessian invertible.
newton_intercept_pull <- 1e-9
# Keeps a claim rate finite and above zero.
newton_largest_log_rate <- 30

# Each value to so many significant bits, by Veltkamp's splitting, as in Python.
round_bits <- function(values, bits = 32) {
  spread <- values * (2^(53 - bits) + 1)
  ifelse(is.finite(spread), spread - (spread - values), values)
}

# A feature, whose slope has bounds and a ridge penalty of weight `pull` towards `prior`.
line_term <- function(values, prior, least = 0, most = Inf, pull = 1) {
  list(values = values, prior = prior, least = least, most = most, pull = pull)
}

# More claims on a policy can only make their total relatively less variable.
count_slope_of_scale <- function(log_count) {
  line_term(log_count, 0, least = hurdle_least_count_power, most = 0, pull = hurdle_size_pull)
}

# The intercept plus each slope times its feature, added in order.
linear <- function(coefficients, ...) {
  Reduce(`+`, Map(`*`, coefficients[-1], list(...)), coefficients[[1]])
}

# The intercept, then the slopes. One that leaves its range is held at its end.
fit_line <- function(likelihood, start, terms) {
  design <- do.call(cbind, c(list(1), lapply(terms, `[[`, "values")))
  each <- function(name, first) c(first, vapply(terms, `[[`, 0, name))
  coefficients <- prior <- each("prior", start)
  pull <- each("pull", newton_intercept_pull)
  free <- rep(TRUE, length(coefficients))
  repeat {
    for (iteration in seq_len(newton_most_steps)) {
      at <- likelihood(drop(design %*% coefficients))
      gradient <- drop(crossprod(design, at$slope)) - pull * (coefficients - prior)
      hessian <- crossprod(design, design * at$curve) + diag(pull)
      step <- solve(hessian[free, free, drop = FALSE], gradient[free], tol = 0)
      coefficients[free] <- coefficients[free] + step / max(1, abs(step))
      if (max(abs(step)) < newton_tolerance) break
    }
    within <- pmin(pmax(coefficients, each("least", -Inf)), each("most", Inf))
    if (all(coefficients == within)) return(round(coefficients * newton_grid) / newton_grid)
    worst <- which.max(abs(coefficients - within))
    coefficients[[worst]] <- within[[worst]]
    free[[worst]] <- FALSE
  }
}

claim_rate <- function(eta) exp(pmin(pmax(eta, -newton_largest_log_rate), newton_largest_log_rate))

# A claim has probability 1 - exp(-rate), where the log of the rate is linear.
claims_likelihood <- function(claimed) {
  function(eta) {
    rate <- claim_rate(eta)
    share <- rate * exp(-rate) / -expm1(-rate)
    list(
      slope = ifelse(claimed, share, -rate),
      curve = ifelse(claimed, share * (rate + share - 1), rate)
    )
  }
}

squares_likelihood <- function(y) function(eta) list(slope = y - eta, curve = 1)

# Laplace residuals, the log of whose scale is linear.
scale_likelihood <- function(distances) {
  function(eta) list(slope = distances * exp(-eta) - 1, curve = distances * exp(-eta))
}
