# Actual against expected, for a model that has a distribution.
#
# A measure is something that each policy has: its `actual` value, and its `expected` value and
# `variance` under the model. `level_error` is the squared relative error of the calibrated level.
# Amounts also have their `most`: the cap, or else the largest that a policy or holder has had.

# The tail is counted above these quantiles of past claims, and of each policy's own outcome.
ratio_claim_quantiles <- c(0.5, 0.9, 0.99)
ratio_own_quantiles <- c(0.95, 0.995)
# The tail's steepness is measured between a limit and this multiple of it.
ratio_step <- 1.1
# At a cap the tail falls at once, and an unlimited steepness would excuse any count.
ratio_steepest <- 3
# The ends of a 95% band.
ratio_band_low <- 0.025
ratio_band_high <- 0.975
# With less than this expected, there is no ratio.
ratio_least_expected <- 1e-9
# A quantile can sit on a point mass, which rounding must not count on either side by chance.
ratio_past_ties <- 1 + 1e-9
# These stand for zero in a divisor. The square of the second is still above zero.
ratio_tiny <- 1e-12
ratio_least_sum <- 1e-150

event_measure <- function(happened, chance, holders, level_error = 0) {
  list(actual = as.double(happened), expected = chance, variance = chance * (1 - chance),
       holders = holders, level_error = level_error)
}

measures_of <- function(claims, y, holders) {
  means <- mean(claims)
  relative <- relative_squares(claims)
  list(
    claimants = event_measure(y > 0, claims$probability, holders),
    amount = list(actual = y, expected = means, variance = means * (relative - means),
                  holders = holders)
  )
}

# The squared relative error of a sum: the model's or, if larger, the observed one. So one very
# large claim widens the band, and is not taken for a fault of the model.
measure_error <- function(measure, rows = TRUE, weights = 1) {
  residuals <- weights * (measure$actual[rows] - measure$expected[rows])
  expected <- max(sum(weights * measure$expected[rows]), ratio_least_sum)
  # Variance grows with the amount, so that of an excess is scaled back to the expected one.
  excess <- max(sum(weights * measure$actual[rows]) / expected, 1)
  observed_variance <- variance_of_sum(residuals, measure$holders[rows])
  max(sum(weights^2 * measure$variance[rows]), observed_variance / excess) / expected^2
}

# The sums of these rows, their ratio with a 95% band, and a test of its being 1.
compared <- function(measure, rows = TRUE) {
  sums <- list(actual = sum(measure$actual[rows]), expected = sum(measure$expected[rows]))
  if (sums$expected < ratio_least_expected) {
    return(c(sums, ratio = NaN, low = NaN, high = NaN, p_value = NaN))
  }
  band <- if (is.null(measure[["most"]])) band_of_counts else band_of_amounts
  c(sums, ratio = sums$actual / sums$expected, band(measure, rows, sums))
}

# The limits of actual_vs_expected(). The test also allows for the error in the level.
band_of_amounts <- function(measure, rows, sums) {
  amounts <- holder_sums(measure$actual[rows], measure$holders[rows])
  costs <- new_costs(amounts[amounts > 0], length(amounts), measure$most)
  spread <- sqrt(1 + measure$level_error / max(measure_error(measure, rows), ratio_tiny))
  list(
    low = cost_lower(costs, ratio_band_low) / sums$expected,
    high = cost_upper(costs, ratio_band_low) / sums$expected,
    p_value = cost_p_value(costs, sums$expected, spread)
  )
}

# As for a Poisson count of as much relative error (Fay and Feuer, 1997).
band_of_counts <- function(measure, rows, sums) {
  expected_count <- 1 / max(measure_error(measure, rows) + measure$level_error, ratio_tiny)
  count <- expected_count * sums$actual / sums$expected
  above <- stats::pgamma(expected_count, count)
  below <- stats::pgamma(expected_count, count + 1, lower.tail = FALSE)
  list(
    low = stats::qgamma(ratio_band_low, count) / expected_count,
    high = stats::qgamma(ratio_band_high, count + 1) / expected_count,
    p_value = min(1, 2 * above, 2 * below)
  )
}

# Claimants and amounts in each segment, then the tail. `off` is at 5% over all the rows.
actual_against_expected <- function(object, forecast, y, sections, holders) {
  experience <- experience_of(object)
  claims <- hurdle_distribution(object, forecast)
  outcomes <- pmin(experience$uncapped, claims$cap)
  past <- measures_of(hurdle_distribution(object, experience$forecast), outcomes,
                      experience$scope$holders$codes)
  measures <- Map(function(now, then) {
    replace(now, "level_error", measure_error(then, weights = experience_weights(experience)))
  }, measures_of(claims, y, holders), past)
  is_capped <- is.null(holders) && is.finite(claims$cap)
  measures$amount$most <- if (is_capped) claims$cap else max(holder_sums(y, holders), outcomes)
  whole <- new_section("Overall", stats::setNames(list(TRUE), everyone_label))
  rows <- lapply(c(list(whole), sections), function(section) {
    do.call(c, lapply(names(measures), function(name) {
      each_segment(list(section), function(section, label, rows) {
        c(section = section$title, label = label, measure = name, compared(measures[[name]], rows))
      })
    }))
  })
  # That the data says little so far out is what the bands show.
  limits <- quietly(tail_limits(claims, outcomes))
  tail <- quietly(Map(function(label, limit) {
    c(section = "Tail", label = label, measure = "count",
      compared(exceeding(claims, y, limit, measures, object$training$claimants)))
  }, names(limits), limits))
  table <- bound_rows(c(do.call(c, rows), tail))
  table$off <- failed_tests(table$p_value, length(measures))
  table
}

tail_limits <- function(claims, past) {
  sizes <- if (any(past > 0)) lower_quantiles(past[past > 0], ratio_claim_quantiles)
  amounts <- Filter(function(each) each < claims$cap, unique(as.double(sprintf("%.2g", sizes))))
  own <- ratio_own_quantiles
  limits <- c(as.list(amounts), lapply(own, function(q) quantile(claims, q) * ratio_past_ties))
  names <- c(as_amount(amounts), sprintf("their own %g%% quantile", 100 * own))
  stats::setNames(limits, paste("Policies above", names))
}

# The count above `limits`, and how far noise in the model's own rows could have moved it. An error
# in the level of amounts moves it by as much as the tail is steep. The share of claims that reach
# so far comes from the `n_claimants` claims of training, and has a binomial error.
exceeding <- function(claims, y, limits, measures, n_claimants) {
  chance <- exceedance(claims, limits)
  fall <- (sum(chance) + ratio_tiny) / (sum(exceedance(claims, ratio_step * limits)) + ratio_tiny)
  steepness <- min(log(fall, ratio_step), ratio_steepest)
  level_error <- max(measures$claimants$level_error, steepness^2 * measures$amount$level_error)
  share_error <- max(sum(claims$probability) / (sum(chance) + ratio_tiny) - 1, 0) / n_claimants
  event_measure(y > limits, chance, measures$amount$holders, level_error + share_error)
}
