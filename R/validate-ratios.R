# Actual against expected, for a model that has a distribution.
#
# A measure is something that each policy has: its `actual` value, and its `expected` value and
# `variance` under the model. `level` is the squared relative error of the level set by calibration.

event_measure <- function(happened, chance, holders, level = 0) {
  list(actual = as.double(happened), expected = chance, variance = chance * (1 - chance),
       holders = holders, level = level)
}

measures_of <- function(claims, y, holders) {
  means <- mean(claims)
  size <- means / pmax(claims$probability, 1e-300)
  relative <- pmin(size * second_moments(shape_atoms(claims), claims$scale), claims$cap)
  list(
    claimants = event_measure(y > 0, claims$probability, holders),
    amount = list(actual = y, expected = means, variance = means * (relative - means),
                  holders = holders)
  )
}

# The squared relative error of a sum: the model's or, if larger, that of the misses. So one very
# large claim widens the band, and is not taken for a fault of the model.
measure_error <- function(measure, rows = TRUE, weights = 1) {
  misses <- weights * (measure$actual[rows] - measure$expected[rows])
  due <- max(sum(weights * measure$expected[rows]), 1e-150)
  # Variance grows with the amount, so that of an excess is scaled back to the expected one.
  excess <- max(sum(weights * measure$actual[rows]) / due, 1)
  seen <- variance_of_sum(misses, measure$holders[rows])
  max(sum(weights^2 * measure$variance[rows]), seen / excess) / due^2
}

# The ratio, treated as a Poisson count of as much relative error (Fay and Feuer, 1997).
compared <- function(measure, rows = TRUE) {
  sums <- list(actual = sum(measure$actual[rows]), expected = sum(measure$expected[rows]))
  if (sums$expected < 1e-9) return(c(sums, ratio = NaN, low = NaN, high = NaN, p_value = NaN))
  due <- 1 / max(measure_error(measure, rows) + measure$level, 1e-12)
  seen <- due * sums$actual / sums$expected
  tails <- c(stats::pgamma(due, seen), stats::pgamma(due, seen + 1, lower.tail = FALSE))
  c(sums, ratio = sums$actual / sums$expected, low = stats::qgamma(0.025, seen) / due,
    high = stats::qgamma(0.975, seen + 1) / due, p_value = min(1, 2 * tails))
}

# Claimants and amounts in each segment, then the tail. `off` is at 5% over all the rows.
actual_against_expected <- function(object, outlook, y, sections, holders) {
  scored <- object$calibration
  claims <- hurdle_distribution(object, outlook)
  past <- measures_of(hurdle_distribution(object, scored$forecast), scored$y,
                      scored$scope$holders$codes)
  measures <- Map(function(now, then) {
    replace(now, "level", measure_error(then, weights = scored$scope$weights$values %||% 1))
  }, measures_of(claims, y, holders), past)
  whole <- new_section("Overall", stats::setNames(list(TRUE), everyone_label))
  rows <- lapply(c(list(whole), sections), function(section) {
    do.call(c, lapply(names(measures), function(name) {
      each_segment(list(section), function(section, label, rows) {
        c(section = section$title, label = label, measure = name, compared(measures[[name]], rows))
      })
    }))
  })
  claims$largest <- Inf # That the data says little so far out is what the bands show.
  limits <- tail_limits(claims, scored$y)
  tail <- Map(function(label, limit) {
    c(section = "Tail", label = label, measure = "count",
      compared(exceeding(claims, y, limit, measures, object$training$claimants)))
  }, names(limits), limits)
  table <- bound_rows(c(do.call(c, rows), tail))
  table$off <- failed_tests(table$p_value, length(measures))
  table
}

tail_limits <- function(claims, past) {
  sizes <- if (any(past > 0)) lower_quantiles(past[past > 0], c(0.5, 0.9, 0.99))
  amounts <- Filter(function(each) each < claims$cap, unique(as.double(sprintf("%.2g", sizes))))
  own <- c(0.95, 0.995)
  # A quantile can sit on a point mass, which rounding must not count on either side by chance.
  limits <- c(as.list(amounts), lapply(own, function(q) quantile(claims, q) * (1 + 1e-9)))
  names <- c(as_amount(amounts), sprintf("their own %g%% quantile", 100 * own))
  stats::setNames(limits, paste("Policies above", names))
}

# The count above `limits`, and how far luck in the model's own rows could have moved it. An error
# in the level of amounts moves it by as much as the tail is steep. The share of claims that reach
# so far comes from the `learned` claims of training, and has a binomial error.
exceeding <- function(claims, y, limits, measures, learned) {
  chance <- exceedance(claims, limits)
  fall <- (sum(chance) + 1e-12) / (sum(exceedance(claims, 1.1 * limits)) + 1e-12)
  level <- max(measures$claimants$level, min(log(fall, 1.1), 3)^2 * measures$amount$level)
  level <- level + max(sum(claims$probability) / (sum(chance) + 1e-12) - 1, 0) / learned
  event_measure(y > limits, chance, measures$amount$holders, level)
}
