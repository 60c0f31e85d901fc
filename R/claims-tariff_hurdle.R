# A hurdle around a tariff. The tariff gives each mean; the rows give only what it lacks.
#
# With e the exposure and q the tariff's claim rate (or else its premium) for one unit of it, the
# log rate is a + b log q + log e, a claim has probability p = 1 - exp(-rate), and its size follows
# premium / p. The slope b is 1 for a claim rate, and is fitted for a premium.

tariff_lines <- c(rate = 3, centre = 1, scale = 2)

# Stands for zero, which has no log.
tariff_tiny <- 1e-13
# A policy priced at or below this is taken to have no cover.
tariff_least_premium <- 1e-9
# Fewer say too little about the distribution of claim sizes.
tariff_least_claims <- 10
# A tariff that is out by this factor more likely has wrong units than a wrong level.
tariff_suspect_ratio <- 3
# Claims rise with exposure to a power from about 0.25 to 1. A wrong unit moves that by 1.
tariff_highest_power <- 1.1

# The tariff's models have their own rules for odd values.
#' @export
policies_of.tariff_model <- function(object, ...) {
  quietly(NextMethod())
}

# The tariff's own figures, for each policy's whole exposure.
quote_of <- function(object, policies) {
  found <- lapply(object$sources, function(stage) {
    values <- predict_unclipped(stage, object$layout, policies)
    refuse_rows(values < 0, row_labels(policies$raw),
                paste("The", stage$role, "prediction is negative"))
    if (object$per_exposure && stage$role != "severity") values * policies$exposure else values
  })
  found$premium <- found$premium %||% (found$frequency * found$severity)
  found
}

# Logs of the premium, of the tariff's rate for one unit of exposure, and of the exposure.
tariff_rows <- function(quote, policies) {
  logs <- function(values) log(pmax(values, tariff_tiny))
  years <- policies$exposure %||% rep(1, length(quote$premium))
  first <- logs(quote$frequency %||% quote$premium)
  list(
    premium = if (is.null(quote$severity)) first else first + logs(quote$severity),
    unit = first - logs(years), exposure = logs(years),
    at_risk = years > 0 & quote$premium > tariff_least_premium
  )
}

# The probability of a claim, and the logs of the mean amount and count given one.
given_line <- function(rows, regression) {
  rate <- claim_rate(linear(regression, rows$unit, rows$exposure))
  chance <- -expm1(-rate)
  list(
    probability = pmax(chance * rows$at_risk, least_probability), size = rows$premium - log(chance),
    log_count = log(rate / chance)
  )
}

# Fit the claim probability, and the shape and scale of claims, to these rows.
learn_around <- function(object, policies, y) {
  quote <- quote_of(object, policies)
  rows <- tariff_rows(quote, policies)
  y <- y[rows$at_risk]
  claimed <- y > 0
  if (sum(claimed) < tariff_least_claims) {
    abort(
      "The tariff needs ", tariff_least_claims, " claims on policies that it prices above zero."
    )
  }
  rows <- lapply(rows, `[`, rows$at_risk)
  has_rate <- !is.null(quote$frequency)
  start <- log(sum(claimed) / sum(exp(rows$unit + rows$exposure)))
  fit <- function(...) fit_line(claims_likelihood(claimed), start, list(...))
  rate <- fit(line_term(rows$unit, 1, as.double(has_rate), 1), line_term(rows$exposure, 1, 1, 1))
  check_level(quote, y, if (has_rate && !all(claimed)) rate[[1]] else 0)
  if (!is.null(policies$exposure) && !all(claimed)) {
    power <- fit(line_term(rows$unit, 1, 1, 1), line_term(rows$exposure, 1, -Inf))[[3]]
    check_unit(power, rows$exposure[claimed], object)
  }

  claims <- lapply(given_line(rows, rate), `[`, claimed)
  residuals <- log(y[claimed]) - claims$size
  centre <- plain_median(residuals)
  distances <- abs(residuals - centre) + hurdle_least_distance
  terms <- list(count_slope_of_scale(claims$log_count))
  regression <- fit_line(scale_likelihood(distances / mean(distances)), 0, terms)
  scale <- exp(linear(regression, claims$log_count))
  object[c("knots", "lines", "scales")] <- list(
    learn_shape((residuals - centre) / scale),
    list(rate = rate, centre = centre, scale = regression),
    range(scale)
  )
  object
}

check_level <- function(quote, y, log_rate) {
  ratios <- c(frequency = exp(-log_rate), premium = sum(quote$premium) / sum(y))
  far <- utils::head(ratios[ratios <= 1 / tariff_suspect_ratio | ratios >= tariff_suspect_ratio], 1)
  if (length(far) > 0) {
    warn(
      "tariff_level",
      sprintf("The tariff's %s is %.3g times what these rows show. ", names(far), far),
      "Check its units and scale, and that frequency and severity are not swapped."
    )
  }
}

# Warn if the fitted power of exposure is implausible by more than two standard errors.
check_unit <- function(power, exposures, tariff) {
  error <- 2 / sqrt(1 + sum((exposures - mean(exposures))^2))
  if (power - error > tariff_highest_power && !tariff$per_exposure) {
    advice <- "If its figures are for one unit of exposure, give per='exposure'."
    if (applies_exposure(tariff)) advice <- "It applies exposure itself, so check that column."
    warn("tariff_exposure", "Claims rise with exposure far faster than the tariff does. ", advice)
  } else if (power + error < tariff_lowest_power && tariff$per_exposure) {
    warn(
      "tariff_exposure",
      "Claims rise with exposure far slower than the tariff does. If its figures already allow ",
      "for exposure, give per='policy'."
    )
  }
}

#' @export
own_forecast.tariff_model <- function(object, policies) {
  quote <- quote_of(object, policies)
  if (!is.null(object[["index"]][["trended"]])) {
    money <- names(quote) != "frequency"
    quote[money] <- lapply(quote[money], `/`, index_at(object$index, policies$raw))
  }
  claims <- given_line(tariff_rows(quote, policies), object$lines$rate)
  scale <- exp(linear(object$lines$scale, claims$log_count))
  new_hurdle_forecast(
    claims$probability, claims$size + object$lines$centre,
    pmin(pmax(scale, object$scales[[1]]), object$scales[[2]]), object$knots
  )
}

# Every mean is the tariff's premium times one factor, so its relativities stand.
#' @export
hurdle_distribution.tariff_model <- function(object, forecast) {
  claims <- NextMethod()
  premium <- tariff_premium(object, forecast)
  if (is.null(claims$tail)) return(shifted_claims(claims, (object$level$factor %||% 1) * premium))
  # A policy's claims are scaled and its ceiling is not, so the mean is reached in steps.
  cap <- claims$cap
  claims$cap <- Inf
  for (step in seq_len(tariff_most_shifts)) {
    earlier <- claims$location
    claims <- shifted_claims(claims, object$level$premium_factor * premium, tariff_least_shift)
    if (identical(claims$location, earlier)) break
  }
  replace(claims, "cap", cap)
}

# Each shift of a policy's claims leaves a few per cent of the gap to its mean, down to rounding.
tariff_most_shifts <- 30
tariff_least_shift <- 1e-13

tariff_premium <- function(object, forecast) {
  forecast$probability * exp(forecast$location - object$lines$centre)
}

# With each policy's claims scaled by the ratio of its wanted mean to its present one.
shifted_claims <- function(claims, means, least = 0) {
  shift <- ifelse(claims$probability > 0, log(means / mean(claims)), 0)
  claims$location <- claims$location + shift * (abs(shift) > least)
  claims
}

# With a tail, `premium_factor` is each expected amount over its premium. Without, `factor` is.
#' @export
levelled.tariff_model <- function(object, experience) {
  object <- NextMethod()
  if (is.null(object$level$tail)) return(object)
  claims <- replace(hurdle_distribution.default(object, experience$forecast), "cap", Inf)
  weights <- experience_weights(experience)
  premium <- tariff_premium(object, experience$forecast) * (claims$probability > 0)
  object$level$premium_factor <- sum(weights * mean(claims)) / sum(weights * premium)
  object
}

#' @export
predict_stages.tariff_model <- function(object, new_data, exposure = NULL, newdata = NULL) {
  quote <- quote_of(object, policies_of(object, either_data(new_data, newdata), exposure))
  found <- NextMethod()
  found[paste0("tariff_", names(quote))] <- quote
  found
}

#' @export
meanings.tariff_model <- function(object) {
  c("y as given", "the expected amount: the tariff's premium, at the level below")
}

#' @export
forecaster_facts.tariff_model <- function(object) {
  labels <- vapply(object$sources, function(stage) stage$model$learner$label, "")
  facts <- paste0(names(labels), ": ", labels)
  if (object$per_exposure) {
    facts[[1]] <- paste0(facts[[1]], ", per unit of exposure")
  } else if (applies_exposure(object)) {
    facts[[1]] <- paste0(facts[[1]], ", which ", response_to_exposure(object$exposure_power))
  }
  c(
    facts,
    level_fact(object, sprintf("premium x %.2f",
                               object$level$premium_factor %||% object$level$factor))
  )
}
