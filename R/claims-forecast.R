# Each policy's distribution of outcomes, and the three families of intervals that it gives.
#
# A claim has this `probability`; its log is `location` + `scale` times a draw of `shape`, which
# holds the knots: quantiles at the probabilities whose logits are `shape_logits`.

shape_logits <- c(-20:-7, -6 + (0:119) * ((-6 + 0.1) + 6), 6:20)

# Inverting a score rounds. This much slack keeps an outcome tied at the threshold inside.
tie_slack <- 1e-10

# It stands for zero, which a score could not divide by.
least_probability <- 1e-12

# An empirical quantile is trusted only if so many residuals lie beyond it.
knots_rows_beyond <- 5
# This slope keeps tied knots strictly rising, so that they can be inverted.
knots_least_step <- 1e-6
# Sizes are cut off here, so that they and their prices do not overflow.
knots_largest_log_size <- 500.0
# Envelopes are found for so many rows at once, which bounds the memory used.
knots_block_rows <- 2e4

new_hurdle_forecast <- function(probability, location, scale, shape) {
  fields <- list(probability = probability, location = location, scale = scale, shape = shape)
  structure(fields, class = "claimband_outlook")
}

# Quantiles of standardised log sizes at `shape_logits`, strictly rising. Where fewer than five
# residuals lie beyond a knot, the tail continues as a logistic one.
learn_shape <- function(residuals) {
  at <- function(logits) stats::quantile(residuals, stats::plogis(logits), names = FALSE)
  reach <- max(1, log(length(residuals) / knots_rows_beyond))
  inner <- pmin(pmax(shape_logits, -reach), reach)
  ends <- at(reach * c(-1, -0.5, 0.5, 1))
  slopes <- ifelse(shape_logits < 0, ends[[2]] - ends[[1]], ends[[4]] - ends[[3]]) / (reach / 2)
  at(inner) + slopes * (shape_logits - inner) + knots_least_step * shape_logits
}

#' @export
answering.claimband_outlook <- function(forecast, question) {
  if (question$given_claim) forecast$probability[] <- 1
  forecast
}

# The logit of the probability that a claim is at most `y`.
size_logit <- function(forecast, y) {
  standard <- (log(y) - forecast$location) / forecast$scale
  stats::approx(forecast$shape, shape_logits, standard, rule = 2, ties = "ordered")$y
}

# Its inverse; zero or infinite beyond the outermost knots.
size_at <- function(forecast, logit) {
  standard <- stats::approx(shape_logits, forecast$shape, logit, yleft = -Inf, yright = Inf)$y
  exp(forecast$location + forecast$scale * standard)
}

hurdle_forecast_fields <- c("probability", "location", "scale")

# A forecast or a distribution, of some of its rows.
take_rows <- function(forecast, rows) {
  forecast[hurdle_forecast_fields] <- lapply(unclass(forecast)[hurdle_forecast_fields], `[`, rows)
  forecast
}

# The rows of several forecasts, end to end.
joined_forecasts <- function(forecasts) {
  columns <- lapply(hurdle_forecast_fields, function(name) unlist(lapply(forecasts, `[[`, name)))
  replace(forecasts[[1]], hurdle_forecast_fields, columns)
}

# With each row's claims multiplied by its price index.
inflated <- function(forecast, prices) {
  replace(forecast, "location", list(forecast$location + log(prices)))
}
