# The two guaranteed totals: of capped outcomes by betting, and of one holder among many.

# One bound for the total of `m` new outcomes, which fails with probability at most alpha.
#
# This adapts Waudby-Smith and Ramdas (arXiv:2006.04347) to prediction. If the new rows total t, the
# mean of the rows not yet drawn is known, and a gambler who bets against it has a wealth that is a
# martingale. A t at which it reaches 1 / alpha is ruled out.
betting_bound <- function(y, cap, m, alpha, upper) {
  n <- length(y)
  if (n == 0) return(cap * m * upper)
  sign <- if (upper) 1 else -1
  drawn <- y[with_seed(1, sample.int(n))] / cap
  step <- seq_len(n)
  undrawn <- rev(cumsum(rev(drawn)))
  left <- n + m + 1 - step
  # A stake may depend on earlier draws only. Before any, the variance is the largest possible.
  earlier <- function(values) c(0, cumsum(values)[-n])
  variance <- (0.25 + pmax(earlier(drawn^2) - earlier(drawn)^2 / pmax(step - 1, 1), 0)) / step
  stakes <- sign * pmin(sqrt(2 * log(1 / alpha) * m * (n + m) / n / variance) / left, 0.9)
  excess_wealth <- function(t) sum(log1p(stakes * ((t + undrawn) / left - drawn))) + log(alpha)
  if (sign * excess_wealth(0) >= 0) return(0)
  if (sign * excess_wealth(m) <= 0) return(cap * m)
  cap * stats::uniroot(excess_wealth, c(0, m), tol = 1e-13)$root
}

betting_totals <- function(object, sums, members, alphas, both) {
  y <- object$calibration$y
  means <- mean(hurdle_distribution(object, object$calibration$forecast))
  bounds <- Map(function(label, rows, m, amount) {
    warn_if_unlike(label, means[rows], m, amount)
    vapply(alphas / (1 + both), function(alpha) {
      bound <- function(upper) betting_bound(y[rows], object$cap, m, alpha, upper)
      c(if (both) bound(FALSE) else 0, bound(TRUE))
    }, c(0, 0))
  }, names(members), members, sums$policies, sums$amount)
  list(expected = sums$amount, bounds = do.call(rbind, lapply(bounds, c)),
       basis = paste("guaranteed, for a book like the calibration rows;", no_bad_year))
}

warn_if_unlike <- function(label, means, m, amount) {
  error <- stats::sd(means) * sqrt(1 / length(means) + 1 / m)
  if (isTRUE(abs(amount / m - mean(means)) > 5 * error + 1e-9 * mean(means))) {
    warn(
      "different_mix",
      "The policies of '", label, "' expect ", with_commas(amount / m), " each, and the ",
      "calibration rows ", with_commas(mean(means)), ". They are another mix, so the guarantee ",
      "does not hold."
    )
  }
}

# Each holder is one observation. The level is left out, as the calibration outcomes set it.
holder_totals <- function(object, outlook, codes, sums, alphas, both) {
  object$level <- NULL
  tally <- function(outlook, codes) {
    tally_policies(hurdle_distribution(object, outlook), codes, TRUE)
  }
  holders <- object$calibration$scope$holders$codes
  past <- tally(object$calibration$forecast, holders)
  new <- tally(outlook, codes)
  bands <- function(sums) {
    list(list(labels = 1:5, codes = 1 + findInterval(sums$claimants, 4^(-2:1))))
  }
  scored <- new_calibration(holder_outlook(past), c(rowsum(object$calibration$y, holders)), NULL,
                            list(groups = bands(past)))
  question <- new_question(shape_scores(if (both) "central" else "upper"))
  bounds <- lapply(alphas, function(alpha) {
    among <- function(...) row_thresholds(scored, question, peers_of(scored, nrow(new), ...), alpha)
    # Large fleets vary more than independent vehicles would. Raising a threshold to that of holders
    # of like size mends this, and cannot lose the guarantee.
    thresholds <- Map(function(all, own) ifelse(is.finite(own), pmax(own, all), all),
                      among(), quietly(among(bands(new))))
    most <- (object[["cap"]] %||% Inf) * new$policies
    lapply(question_bounds(question, holder_outlook(new), thresholds), pmin, most)
  })
  list(expected = sums$amount, bounds = matrix(unlist(bounds), nrow(sums)),
       basis = paste("guaranteed, on average over new holders;", no_bad_year))
}

# A mass at zero, and the lognormal that gives each total its mean and variance.
holder_outlook <- function(sums) {
  probability <- pmax(-expm1(sums$log_none), least_probability)
  mean <- pmax(sums$amount, least_probability)
  variance <- log(pmax(probability * (1 + sums$variance / mean^2), 1 + 1e-6))
  normal <- -sign(shape_logits) * stats::qnorm(stats::plogis(-abs(shape_logits)))
  new_outlook(probability, log(mean / probability) - variance / 2, sqrt(variance), normal)
}
