# The two guaranteed totals: of capped outcomes by betting, and of one holder among many.

# Any order chosen without sight of the outcomes is valid; a fixed one repeats.
betting_shuffle_seed <- 1
# Below 1, so that no draw can take the whole wealth.
betting_largest_stake <- 0.9
# That of an outcome between 0 and 1.
betting_largest_variance <- 0.25
# Tight enough that R and Python find the same bound.
betting_root_tolerance <- 1e-13
# A mean so many standard errors from the calibration rows' shows another mix of policies.
betting_mix_errors <- 5
# The second moment over the squared mean is kept above 1, so that the lognormal has a scale.
holder_least_moment_ratio <- 1 + 1e-6
# Holders are banded by their expected number of claimants.
holder_band_edges <- 4^(-2:1)

# One bound for the total of `n_new` new outcomes, which fails with probability at most alpha.
#
# This adapts Waudby-Smith and Ramdas (arXiv:2006.04347) to prediction. If the new rows total t, the
# mean of the rows not yet drawn is known, and a gambler who bets against it has a wealth that is a
# martingale. A t at which it reaches 1 / alpha is ruled out.
betting_bound <- function(y, cap, n_new, alpha, upper) {
  n_past <- length(y)
  if (n_past == 0) return(if (upper) cap * n_new else 0)
  sign <- if (upper) 1 else -1
  drawn <- y[with_seed(betting_shuffle_seed, sample.int(n_past))] / cap
  step <- seq_len(n_past)
  undrawn <- rev(cumsum(rev(drawn)))
  left <- n_past + n_new + 1 - step
  # A stake may depend on earlier draws only. Before any, the variance is the largest possible.
  earlier <- function(values) c(0, cumsum(values)[-n_past])
  squares <- pmax(earlier(drawn^2) - earlier(drawn)^2 / pmax(step - 1, 1), 0)
  variance <- (betting_largest_variance + squares) / step
  best <- sqrt(2 * log(1 / alpha) * n_new * (n_past + n_new) / n_past / variance) / left
  stakes <- sign * pmin(best, betting_largest_stake)
  excess_wealth <- function(total) {
    sum(log1p(stakes * ((total + undrawn) / left - drawn))) + log(alpha)
  }
  if (sign * excess_wealth(0) >= 0) return(0)
  if (sign * excess_wealth(n_new) <= 0) return(cap * n_new)
  cap * stats::uniroot(excess_wealth, c(0, n_new), tol = betting_root_tolerance)$root
}

betting_totals <- function(object, sums, members, asked) {
  review <- review_of(object)
  y <- in_layer(review$y, asked$layer)
  most <- layer_most(asked$layer, review$claims$cap)
  bounds <- Map(function(label, rows, n_new, amount) {
    warn_if_unlike(label, review$means[rows], n_new, amount)
    vapply(asked$alphas / (1 + asked$both), function(alpha) {
      bound <- function(upper) {
        if (most > 0) betting_bound(y[rows], most, n_new, alpha, upper) else 0
      }
      c(if (asked$both) bound(FALSE) else 0, bound(TRUE))
    }, c(0, 0))
  }, names(members), members, sums$policies, sums$amount)
  like <- if (is.null(object[["experience"]])) "the calibration rows" else "the model's own rows"
  list(expected = sums$in_layer, bounds = do.call(rbind, lapply(bounds, c)),
       basis = total_basis(object, paste("guaranteed, for a book like", like), asked))
}

warn_if_unlike <- function(label, means, n_new, amount) {
  error <- stats::sd(means) * sqrt(1 / length(means) + 1 / n_new)
  if (isTRUE(abs(amount / n_new - mean(means)) > betting_mix_errors * error + 1e-9 * mean(means))) {
    warn(
      "different_mix",
      "The policies of '", label, "' expect ", with_commas(amount / n_new), " each, and the ",
      "model's own rows ", with_commas(mean(means)), ". They are another mix, so the guarantee ",
      "does not hold."
    )
  }
}

# Each holder is one observation. The level is left out, as the calibration outcomes set it.
holder_totals <- function(object, forecast, codes, sums, asked) {
  object$level <- NULL
  tally <- function(forecast, codes) {
    tally_holders(hurdle_distribution(object, forecast), codes)
  }
  holders <- object$calibration$scope$holders$codes
  past <- tally(object$calibration$forecast, holders)
  new <- tally(forecast, codes)
  bands <- function(sums) {
    codes <- 1 + findInterval(sums$claimants, holder_band_edges)
    list(list(labels = seq_len(length(holder_band_edges) + 1), codes = codes))
  }
  scored <- new_calibration(holder_forecast(past), c(rowsum(object$calibration$y, holders)), NULL,
                            list(groups = bands(past)))
  question <- new_question(shape_scores(if (asked$both) "central" else "upper"))
  bounds <- lapply(asked$alphas, function(alpha) {
    among <- function(...) row_thresholds(scored, question, peers_of(scored, nrow(new), ...), alpha)
    # Large fleets vary more than independent vehicles would. Raising a threshold to that of holders
    # of like size mends this, and cannot lose the guarantee.
    thresholds <- Map(function(all, own) ifelse(is.finite(own), pmax(own, all), all),
                      among(), quietly(among(bands(new))))
    most <- (object[["cap"]] %||% Inf) * new$policies
    lapply(question_bounds(question, holder_forecast(new), thresholds), pmin, most)
  })
  list(expected = sums$amount, bounds = matrix(unlist(bounds), nrow(sums)),
       basis = total_basis(object, "guaranteed, on average over new holders", asked))
}

# A mass at zero, and the lognormal that gives each total its mean and variance.
holder_forecast <- function(sums) {
  probability <- pmax(-expm1(sums$log_none), least_probability)
  mean <- pmax(sums$amount, least_probability)
  variance <- log(pmax(probability * (1 + sums$variance / mean^2), holder_least_moment_ratio))
  normal <- -sign(shape_logits) * stats::qnorm(stats::plogis(-abs(shape_logits)))
  new_hurdle_forecast(probability, log(mean / probability) - variance / 2, sqrt(variance), normal)
}
