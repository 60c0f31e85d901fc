# The small regressions that join a claim model's parts: a few slopes each, by Newton's method.
#
# A likelihood takes the linear predictor to each row's log likelihood's `slope`, and minus its
# `curve`.

# Each value to so many significant bits, by Veltkamp's splitting, as in Python.
round_bits <- function(values, bits = 32) {
  spread <- values * (2^(53 - bits) + 1)
  ifelse(is.finite(spread), spread - (spread - values), values)
}

# A feature. Its slope is pulled towards `prior`, with the weight of a few rows.
line_term <- function(values, prior, least = 0, most = Inf, pull = 1) {
  list(values = values, prior = prior, least = least, most = most, pull = pull)
}

# The intercept plus each slope times its feature, added in order.
linear <- function(line, ...) Reduce(`+`, Map(`*`, line[-1], list(...)), line[[1]])

# The intercept, then the slopes. One that leaves its range is held at its end.
fit_line <- function(likelihood, start, terms) {
  design <- do.call(cbind, c(list(1), lapply(terms, `[[`, "values")))
  each <- function(name, first) c(first, vapply(terms, `[[`, 0, name))
  line <- prior <- each("prior", start)
  pull <- each("pull", 1e-9)
  free <- rep(TRUE, length(line))
  repeat {
    for (iteration in 1:200) {
      at <- likelihood(drop(design %*% line))
      gradient <- drop(crossprod(design, at$slope)) - pull * (line - prior)
      hessian <- crossprod(design, design * at$curve) + diag(pull)
      step <- solve(hessian[free, free, drop = FALSE], gradient[free], tol = 0)
      line[free] <- line[free] + step / max(1, abs(step))
      if (max(abs(step)) < 1e-9) break
    }
    within <- pmin(pmax(line, each("least", -Inf)), each("most", Inf))
    # Coefficients are rounded, so that the order of a sum cannot reach the trees grown next.
    if (all(line == within)) return(round(line * 2^20) / 2^20)
    worst <- which.max(abs(line - within))
    line[[worst]] <- within[[worst]]
    free[[worst]] <- FALSE
  }
}

claim_rate <- function(eta) exp(pmin(pmax(eta, -30), 30))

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
