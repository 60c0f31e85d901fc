# Set the level of a hurdle's distribution from its experience, and fit its tail of large claims.
#
# With a tail, the expected total of the experience is its claims, each stopped at its policy's
# threshold, plus a load from the tail. So one freak claim moves it only through the tail's shape.
#
# A model's `tail_options` are the `kind` of tail, any `ceiling`, and the `training` claims, which
# keep the tail well fed after a small recalibration.

bounded_reasons <- c(
  asked = "as tail=\"bounded\" asks",
  few = "since there are under 130 claims",
  ties = "since the largest claims are nearly all equal",
  cells = "since most of the money is in rows that expect many claims, as tariff cells do",
  capped = "since most large claims reach the cap"
)

# Fewer claims leave under a dozen large ones.
tail_fewest_claims <- 130
# No law is fitted to fewer large claims, even on request.
tail_fewest_large <- 5
# At most this share of the claims is large.
tail_most_large <- 1 / 5
# Weights can raise that share, up to this.
tail_most_share <- 1 / 2
# A row with this chance of a claim expects three, so its amount is a sum and not one loss.
tail_cell_probability <- 0.95
# By default, claims stop at so many times the largest yet seen.
tail_ceiling_multiple <- 10
# Before any is seen, the money weighting of a tail is thought to be within about this of 1.
tail_weighting_deviation <- 0.15
# A claim is large only if it passes its threshold by more than rounding could.
tail_least_excess <- 1e-9
# Most multipliers are within a tenth of 1, where they are found in fewer steps. Beyond exp(5), the
# units are wrong.
multiplier_logs <- c(usual = 0.1, furthest = 5)
# A smaller surplus is rounding.
multiplier_least_surplus <- 1e-6

# How many claims are large. docs/evidence.md compares this with twice as many.
large_count <- function(claims) floor(min(tail_most_large * claims, sqrt(claims)))

# The chance of a claim, once the claim rate is multiplied by `power`.
raised <- function(probability, power) {
  -expm1(power * log1p(-probability)) * (probability > least_probability)
}

# The one that makes the expected number of claimants the actual one.
claim_rate_multiplier <- function(experience) {
  weights <- experience_weights(experience)
  claimants <- sum(weights * (experience$uncapped > 0))
  possible <- experience$forecast$probability > least_probability
  weights <- weights[possible]
  log_none <- log1p(-experience$forecast$probability[possible])
  multiplier(function(power) sum(weights * -expm1(power * log_none)) - claimants)
}

# The one that makes the expected amount of a bounded distribution the actual one.
size_multiplier <- function(object, experience) {
  weights <- experience_weights(experience)
  paid <- sum(weights * pmin(experience$uncapped, object[["cap"]] %||% Inf))
  expected <- function(factor) {
    object$level$factor <- factor
    sum(weights * mean(hurdle_distribution(object, experience$forecast)))
  }
  if (!is.null(object[["cap"]])) return(multiplier(function(by) expected(by) - paid, TRUE))
  plain <- expected(1)
  if (plain * paid > 0) paid / plain else 1
}

# The claims among some outcomes, with the centre and the scale that were forecast for the log of
# each. A claim on a row with no exposure or no premium has no size to compare with.
claims_among <- function(forecast, y) {
  rows <- has_size(forecast, y)
  list(amounts = y[rows], location = forecast$location[rows], scale = forecast$scale[rows])
}

has_size <- function(forecast, y) y > 0 & forecast$probability > least_probability

# The experience's `own` claims, any `training` claims that are not among them, and all `amounts`.
# `weight_of_large` is the mean weight of the large claims, over that of all.
claim_pool <- function(object, experience) {
  weights <- experience_weights(experience)
  y <- experience$uncapped * (weights > 0)
  own <- claims_among(experience$forecast, y)
  training <- if (is.null(object[["experience"]])) object$tail_options$training
  pool <- list(own = own, training = training, amounts = c(own$amounts, training$amounts),
               weight_of_large = 1)
  if (is.null(experience$scope$weights) || length(own$amounts) == 0) return(pool)
  weights <- weights[has_size(experience$forecast, y)]
  large <- weights[cut_pool(pool, 1)$ratios[seq_along(weights)] > 1 + tail_least_excess]
  if (length(large) > 0) pool$weight_of_large <- mean(large) / mean(weights)
  pool
}

# Where the tail `start`s, each large claim's ratio to its threshold less 1, and their `share`; and
# all claims' `ratios`. Training claims are already at their forecasts' level, so `factor` leaves
# them.
cut_pool <- function(pool, factor) {
  standardised <- function(claims, by) (log(claims$amounts / by) - claims$location) / claims$scale
  standard <- c(standardised(pool$own, factor), standardised(pool$training, 1))
  place <- length(standard) - large_count(length(standard))
  start <- sort(standard, partial = place)[[place]]
  log_ratios <- c(pool$own$scale, pool$training$scale) * (standard - start)
  excesses <- expm1(log_ratios)
  excesses <- excesses[excesses > tail_least_excess]
  share <- min(pool$weight_of_large * length(excesses) / (length(standard) + 1), tail_most_share)
  list(start = start, excesses = excesses, share = share, ratios = exp(log_ratios))
}

# What the excesses are multiplied by, so that the tail costs what the large claims did. The largest
# ratios tend to come from policies whose thresholds are too low. Applied to all thresholds alike,
# they would overstate the load. With equal thresholds this is 1.
money_weighting <- function(amounts, ratios) {
  thresholds <- amounts / ratios
  relative <- thresholds / mean(thresholds)
  shares <- pmax(ratios - 1, 0) / sum(pmax(ratios - 1, 0))
  noise <- mean((relative - 1)^2) * sum(shares^2)
  sum(shares * relative)^(tail_weighting_deviation^2 / (tail_weighting_deviation^2 + noise))
}

# A name of `bounded_reasons`, or NULL if the experience is to have a Pareto tail.
why_bounded <- function(object, experience) {
  kind <- object$tail_options$kind %||% "bounded"
  if (kind == "bounded") return("asked")
  pool <- claim_pool(object, experience)
  count <- large_count(length(pool$amounts))
  too_few <- kind == "auto" & length(pool$amounts) < tail_fewest_claims
  if (count < tail_fewest_large || too_few) return("few")
  if (length(cut_pool(pool, 1)$excesses) < tail_fewest_large) return("ties")
  if (kind == "pareto") return(NULL)
  if (is_of_cells(object, experience)) return("cells")
  if (sum(pool$amounts >= (object[["cap"]] %||% Inf)) > count / 2) "capped"
}

# Whether most of the money is in rows that expect many claims.
is_of_cells <- function(object, experience) {
  y <- experience$uncapped
  claims_alone <- is.null(object$layout$exposure) && all(y > 0)
  !claims_alone && sum(y[experience$forecast$probability > tail_cell_probability]) > sum(y) / 2
}

# The size multiplier, and the tail. That is cut afresh for each multiplier, so the thresholds stay
# where the claims are.
fit_tail <- function(object, experience) {
  pool <- claim_pool(object, experience)
  weights <- experience_weights(experience)
  paid <- which(experience$uncapped > 0)
  unscaled <- bounded_claims(object, experience$forecast)
  factor <- multiplier(or_most = TRUE, function(factor) {
    cut <- cut_pool(pool, factor)
    claims <- ordinary_claims(object, unscaled, cut$start, cut$share)
    claims$location <- claims$location + log(factor)
    actual <- up_to_threshold(take_rows(claims, paid), experience$uncapped[paid])
    sum(weights * mean(claims)) - sum(weights[paid] * actual)
  })
  cut <- cut_pool(pool, factor)
  given <- object$tail_options$ceiling
  list(factor = factor, tail = list(
    law = fit_pareto(cut$excesses * money_weighting(pool$amounts, cut$ratios)),
    start = cut$start, share = cut$share, count = length(cut$excesses),
    ceiling = min(given %||% (tail_ceiling_multiple * max(pool$amounts)), unscaled$cap),
    ceiling_ratio = if (is.null(given)) tail_ceiling_multiple * (1 + max(cut$excesses)) else Inf
  ))
}

# Each outcome, stopped at its threshold and the cap. A row with no chance has no threshold.
up_to_threshold <- function(claims, y) {
  pmin(y, replace(claim_thresholds(claims), claims$probability == 0, Inf), claims$cap)
}

# The root of a rising function; 1 if it has none within reason, or else the largest tried.
multiplier <- function(surplus, or_most = FALSE) {
  at_log <- function(log) surplus(exp(log))
  for (reach in multiplier_logs) {
    ends <- c(at_log(-reach), at_log(reach))
    too_low <- ends[[1]] < -multiplier_least_surplus
    if (too_low && ends[[2]] > multiplier_least_surplus) {
      root <- stats::uniroot(at_log, c(-reach, reach), f.lower = ends[[1]], f.upper = ends[[2]],
                             tol = 1e-14)$root
      return(exp(root))
    }
  }
  if (or_most && too_low) exp(multiplier_logs[["furthest"]]) else 1
}
