# A hurdle over any learners. Exposure stays outside them, so that cost rises with it, from zero.
#
# With u the log of exposure over its training mean, and f, m and s the three parts:
#
#   log rate   = a + b u + c f              a claim has probability 1 - exp(-rate)
#   location   = a + b u + c log n + d m    n is the expected number of claims, given one
#   log scale  = a + b log n + c s
#
# Each line is fitted to predictions for rows that the part did not see, which corrects a learner
# that is too bold or too timid. The line `curve` is the log rate from exposure alone, and gives n.
# If every training row claimed, there is no frequency part, and no curve or rate.

line_lengths <- c(curve = 2, rate = 3, location = 4, scale = 3)

new_learned <- function(layout, training, ...) {
  class <- c("hurdle_conformal", "claimband_learned", "claimband_hurdle")
  new_conformal(class, layout, training, ...)
}

# `fit_one(role, table, target, claims)` fits a part. The policies all have exposure.
learn_hurdle <- function(layout, training, policies, y, fit_one) {
  # Among thousands of levels new ones are usual, and the commonest would be a poor stand-in.
  layout$schema <- reserving(layout$schema)
  for (column in Filter(is_category, layout$schema$columns)) {
    codes <- as.integer(policies$clean[[column$name]])
    labels <- level_labels(column$levels)
    policies$clean[[column$name]] <- structure(codes, levels = labels, class = "factor")
  }
  usual <- round_bits(mean(policies$exposure %||% 1), 16)
  rows <- hurdle_inputs(layout, policies, usual)
  claimed <- y > 0
  claims <- if (!all(claimed)) learn_claims(rows$table, rows$u, claimed, fit_one)
  u <- rows$u[claimed]
  sizes <- learn_sizes(
    rows$table[claimed, , drop = FALSE], u, log_claims(claims$lines$curve, u),
    log(round_bits(y[claimed])), fit_one
  )
  new_learned(
    layout, training, knots = sizes$knots, parts = c(claims$parts, sizes$parts),
    lines = c(claims$lines, sizes$lines), usual_exposure = usual, scales = sizes$scales
  )
}

learn_claims <- function(table, u, claimed, fit_one) {
  likelihood <- claims_likelihood(claimed)
  power <- line_term(u, 1, least = 0.25)
  curve <- fit_line(likelihood, log(-log1p(-mean(claimed))), list(power))
  expected <- -expm1(-claim_rate(linear(curve, u)))
  # Dividing by a short policy's own tiny expectation would let one claim swamp the rest.
  target <- 1 + (claimed - expected) / pmax(expected, round_bits(mean(expected), 16))
  f <- fit_one("frequency", table, target, list(y = as.double(claimed), expected = expected))
  rate <- fit_line(likelihood, curve[[1]], list(power, line_term(f$unseen, 1)))
  list(parts = list(frequency = f$part), lines = list(curve = curve, rate = rate))
}

learn_sizes <- function(table, u, n, sizes, fit_one) {
  likelihood <- squares_likelihood(sizes)
  growth <- list(line_term(u, 0, pull = 10), line_term(n, 1, pull = 10))
  first <- fit_line(likelihood, mean(sizes - n), growth)
  relative <- exp(sizes - linear(first, u, n))
  large_loss <- sort(relative)[[floor(0.99 * length(relative)) + 1]]
  m <- fit_one("severity", table, pmin(relative, large_loss))
  location <- fit_line(likelihood, first[[1]], c(growth, list(line_term(m$unseen, 1))))

  residuals <- sizes - linear(location, u, n, m$unseen)
  distances <- abs(residuals - plain_median(residuals)) + 1e-9
  distances <- 0.05 + distances / round_bits(mean(distances), 16)
  s <- fit_one("spread", table, distances)
  terms <- list(line_term(n, 0, -0.5, 0, pull = 10), line_term(s$unseen, 0, pull = 10))
  line <- fit_line(scale_likelihood(distances), 0, terms)
  scale <- exp(linear(line, n, s$unseen))
  list(
    parts = list(severity = m$part, spread = s$part), knots = learn_shape(residuals / scale),
    lines = list(location = location, scale = line), scales = range(scale)
  )
}

# The predictors and u. Numbers are rounded, since readers differ in a number's last bit.
hurdle_inputs <- function(layout, policies, usual) {
  table <- policies$clean[setdiff(names(policies$clean), layout$exposure)]
  numbers <- !vapply(table, is.factor, NA)
  table[numbers] <- lapply(table[numbers], function(values) as.double(round_bits(values)))
  exposure <- policies$exposure %||% rep(usual, nrow(table))
  list(table = table, u = log(pmax(round_bits(exposure) / usual, 1e-13)))
}

log_claims <- function(curve, u) {
  if (is.null(curve)) return(numeric(length(u)))
  rate <- claim_rate(linear(curve, u))
  log(rate / -expm1(-rate))
}

#' @export
own_forecast.claimband_learned <- function(object, policies) {
  rows <- hurdle_inputs(object$layout, policies, object$usual_exposure)
  lines <- object$lines
  part <- function(role) predict_part(object$parts[[role]], rows$table)
  n <- log_claims(lines$curve, rows$u)
  probability <- rep(1, length(n))
  if (!is.null(lines$rate)) {
    probability <- -expm1(-claim_rate(linear(lines$rate, rows$u, part("frequency"))))
  }
  probability[policies$exposure == 0] <- 0
  scale <- exp(linear(lines$scale, n, part("spread")))
  new_outlook(
    pmax(probability, least_probability), linear(lines$location, rows$u, n, part("severity")),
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
    sprintf("level set by calibration: claim rate x %.2f, size x %.2f", object$level$power,
            object$level$factor)
  )
}
