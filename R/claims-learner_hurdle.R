# A hurdle over any learners. Exposure stays outside them, so that cost rises with it, from zero.
#
# Each of three components (frequency, severity, spread) predicts a log relativity. Small
# regressions, each with an intercept, join them:
#
#     regression  gives                     from
#     curve       log claim rate            log exposure
#     rate        log claim rate            log exposure, frequency
#     location    centre of the log amount  log exposure, log count, severity
#     scale       log of its scale          log count, spread
#
# A claim has probability 1 - exp(-rate). Exposure is relative to its training mean. The count is
# the expected number of claims, given at least one, by `curve`. The regressions are fitted to
# out-of-sample predictions, which corrects a learner that is too bold or too timid.
# If every training row claimed, there is no frequency component, and no curve or rate.

line_lengths <- c(curve = 2, rate = 3, location = 4, scale = 3)

# The claim rate follows at least this power of exposure, so that cost rises with it, from zero.
hurdle_least_power <- 0.25
# The severity learner sees claims capped at this quantile, so that a few cannot steer it.
hurdle_large_loss <- 0.99
# Added to absolute residuals of mean 1, since a gamma learner needs targets clear of zero.
hurdle_spread_floor <- 0.05
# Stands for zero exposure, which has no log.
hurdle_least_exposure <- 1e-13

new_learned <- function(layout, training, ...) {
  class <- c("hurdle_conformal", "claimband_learned", "claimband_hurdle")
  new_conformal(class, layout, training, ...)
}

# `fit_one(role, table, target, claims)` fits a component. Rows with no exposure teach nothing.
learn_hurdle <- function(layout, training, policies, y, fit_one) {
  # Among thousands of levels new ones are usual, and the commonest would be a poor stand-in.
  layout$schema <- reserving(layout$schema)
  for (column in Filter(is_category, layout$schema$columns)) {
    codes <- as.integer(policies$clean[[column$name]])
    labels <- level_labels(column$levels)
    policies$clean[[column$name]] <- structure(codes, levels = labels, class = "factor")
  }
  every_row <- policies
  at_risk <- rep_len((policies$exposure %||% 1) > 0, length(y))
  claimant_rows <- at_risk & y > 0
  policies <- policies_where(policies, at_risk)
  y <- y[at_risk]
  usual <- round_bits(mean(policies$exposure %||% 1), hurdle_summary_bits)
  rows <- hurdle_inputs(layout, policies, usual)
  claimed <- y > 0
  frequency <- if (!all(claimed)) learn_frequency(rows$table, rows$log_exposure, claimed, fit_one)

  claimants <- rows$table[claimed, , drop = FALSE]
  log_exposure <- rows$log_exposure[claimed]
  log_count <- log_claim_count(frequency$lines$curve, log_exposure)
  log_sizes <- log(round_bits(y[claimed]))
  severity <- learn_severity(claimants, log_exposure, log_count, log_sizes, fit_one)
  spread <- learn_spread(claimants, log_count, severity$residuals, fit_one)
  fit <- new_learned(
    layout, training,
    knots = learn_shape(severity$residuals / spread$scale),
    parts = c(frequency$parts, severity$parts, spread$parts),
    lines = c(frequency$lines, severity$lines, spread$lines),
    usual_exposure = usual,
    scales = range(spread$scale)
  )
  among <- function(rows, values) replace(rep(NA_real_, length(rows)), rows, values %||% NA)
  known <- list(frequency = among(at_risk, frequency$unseen),
                severity = among(claimant_rows, severity$unseen),
                spread = among(claimant_rows, spread$unseen))
  fit$forecast_training <- function() learned_forecast(fit, every_row, known)
  fit
}

# The frequency component, and the coefficients of `curve` and of `rate`.
learn_frequency <- function(table, log_exposure, claimed, fit_one) {
  likelihood <- claims_likelihood(claimed)
  power <- line_term(log_exposure, prior = 1, least = hurdle_least_power)
  curve <- fit_line(likelihood, log(-log1p(-mean(claimed))), list(power))
  expected <- -expm1(-claim_rate(linear(curve, log_exposure)))
  # Dividing by a short policy's own tiny expectation would let one claim swamp the rest.
  divisor <- pmax(expected, round_bits(mean(expected), hurdle_summary_bits))
  target <- 1 + (claimed - expected) / divisor
  claims <- list(y = as.double(claimed), expected = expected)
  frequency <- fit_one("frequency", table, target, claims)
  rate <- fit_line(likelihood, curve[[1]], list(power, line_term(frequency$unseen, prior = 1)))
  list(parts = list(frequency = frequency$part), lines = list(curve = curve, rate = rate),
       unseen = frequency$unseen)
}

# The severity component, the coefficients of `location`, and the residuals of log sizes.
learn_severity <- function(claimants, log_exposure, log_count, log_sizes, fit_one) {
  likelihood <- squares_likelihood(log_sizes)
  growth <- list(
    line_term(log_exposure, prior = 0, pull = hurdle_size_pull),
    line_term(log_count, prior = 1, pull = hurdle_size_pull)
  )
  baseline <- fit_line(likelihood, mean(log_sizes - log_count), growth)
  relative <- exp(log_sizes - linear(baseline, log_exposure, log_count))
  large_loss <- sort(relative)[[floor(hurdle_large_loss * length(relative)) + 1]]
  severity <- fit_one("severity", claimants, pmin(relative, large_loss))
  terms <- c(growth, list(line_term(severity$unseen, prior = 1)))
  location <- fit_line(likelihood, baseline[[1]], terms)
  list(
    parts = list(severity = severity$part),
    lines = list(location = location),
    unseen = severity$unseen,
    residuals = log_sizes - linear(location, log_exposure, log_count, severity$unseen)
  )
}

# The spread component, the coefficients of `scale`, and each claimant's scale.
learn_spread <- function(claimants, log_count, residuals, fit_one) {
  distances <- abs(residuals - plain_median(residuals)) + hurdle_least_distance
  distances <- hurdle_spread_floor + distances / round_bits(mean(distances), hurdle_summary_bits)
  spread <- fit_one("spread", claimants, distances)
  terms <- list(
    count_slope_of_scale(log_count),
    line_term(spread$unseen, prior = 0, pull = hurdle_size_pull)
  )
  coefficients <- fit_line(scale_likelihood(distances), 0, terms)
  list(
    parts = list(spread = spread$part),
    lines = list(scale = coefficients),
    unseen = spread$unseen,
    scale = exp(linear(coefficients, log_count, spread$unseen))
  )
}

# The predictors and log exposure, rounded since file readers differ in a number's last bit.
hurdle_inputs <- function(layout, policies, usual) {
  table <- policies$clean[setdiff(names(policies$clean), layout$exposure)]
  numbers <- !vapply(table, is.factor, NA)
  table[numbers] <- lapply(table[numbers], function(values) as.double(round_bits(values)))
  exposure <- policies$exposure %||% rep(usual, nrow(table))
  list(table = table, log_exposure = log(pmax(round_bits(exposure) / usual, hurdle_least_exposure)))
}

# The log of the expected number of claims, given at least one.
log_claim_count <- function(curve, log_exposure) {
  if (is.null(curve)) return(numeric(length(log_exposure)))
  rate <- claim_rate(linear(curve, log_exposure))
  log(rate / -expm1(-rate))
}

#' @export
own_forecast.claimband_learned <- function(object, policies) learned_forecast(object, policies)

# `known` has any predictions that are already made, by component, and NA elsewhere.
learned_forecast <- function(object, policies, known = NULL) {
  rows <- hurdle_inputs(object$layout, policies, object$usual_exposure)
  coefficients <- object$lines
  component <- function(role) {
    if (is.null(known)) return(predict_part(object$parts[[role]], rows$table))
    lacking <- is.na(known[[role]])
    predicted <- predict_part(object$parts[[role]], rows$table[lacking, , drop = FALSE])
    replace(known[[role]], lacking, predicted)
  }
  log_count <- log_claim_count(coefficients$curve, rows$log_exposure)
  probability <- rep(1, length(log_count))
  if (!is.null(coefficients$rate)) {
    log_rate <- linear(coefficients$rate, rows$log_exposure, component("frequency"))
    probability <- -expm1(-claim_rate(log_rate))
  }
  probability[policies$exposure == 0] <- 0
  location <- linear(coefficients$location, rows$log_exposure, log_count, component("severity"))
  scale <- exp(linear(coefficients$scale, log_count, component("spread")))
  new_hurdle_forecast(
    pmax(probability, least_probability), location,
    pmin(pmax(scale, object$scales[[1]]), object$scales[[2]]), object$knots
  )
}

#' @export
forecaster_facts.claimband_learned <- function(object) {
  c(
    paste0(roles, ": ", vapply(roles, function(role) part_label(object$parts[[role]]), "")),
    if (!is.null(object$layout$exposure)) {
      sprintf("exposure: the claim rate follows its power %.2f", object$lines$rate[2])
    },
    level_fact(object, sprintf("claim rate x %.2f, size x %.2f", object$level$power,
                               object$level$factor))
  )
}
