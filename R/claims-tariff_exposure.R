# Count exposure exactly once: measure how a tariff responds to it, and hold `per` to that.

# Claims rise with exposure to a power from about 0.25 to 1, so a rate's power is 0 or less.
tariff_lowest_power <- 0.2
# No rate rises so fast, even by the noise of its fit.
power_surely_applied <- 0.5
# A power this near to 1 is proportion. Whole days are not quite proportional to years.
power_near_one <- 0.01
# A column so correlated with the exposure, or with its log, is the exposure in other units.
tied_correlation <- 0.999
# The short and the long exposure that are compared are these quantiles.
short_and_long <- c(0.1, 0.9)

# The exposure, and the columns that restate it, such as its log or a number of days.
tied_to_exposure <- function(frame, exposure) {
  rows <- rows_at_risk(frame, exposure)
  years <- rows[[exposure]]
  is_tied <- function(values) {
    all(is.finite(values)) && length(unique(values)) > 1 && length(unique(years)) > 1 &&
      max(abs(stats::cor(values, cbind(years, log(years))))) > tied_correlation
  }
  union(exposure, names(Filter(is_tied, plain_numbers(rows))))
}

plain_numbers <- function(frame) {
  Filter(function(values) is.numeric(values) && !is.object(values) && is.null(dim(values)), frame)
}

# Spaced rows with some exposure, and those with the least and the most.
rows_at_risk <- function(frame, exposure) {
  at_risk <- which(frame[[exposure]] > 0)
  years <- frame[[exposure]][at_risk]
  chosen <- sort(unique(c(spaced(length(at_risk)), which.min(years), which.max(years))))
  frame[at_risk[chosen], , drop = FALSE]
}

# The power of exposure that a stage's predictions follow: 1 in proportion, 0 not at all. The same
# policies are priced at a short and at a long exposure.
exposure_power <- function(stage, frame, exposure) {
  rows <- rows_at_risk(frame, exposure)
  if (nrow(rows) == 0) return(0)
  ordered <- rows[order(rows[[exposure]]), tied_to_exposure(frame, exposure), drop = FALSE]
  for (ends in list(short_and_long, c(0, 1))) {
    places <- floor(ends * (nrow(rows) - 1)) + 1
    short <- as.list(ordered[places[[1]], , drop = FALSE])
    long <- as.list(ordered[places[[2]], , drop = FALSE])
    if (short[[exposure]] < long[[exposure]]) {
      return(power_between(stage, rows, exposure, short, long))
    }
  }

  # Every policy has the same exposure, so a shorter one is made up.
  years <- long[[exposure]]
  half <- replace(long, exposure, years / 2)
  logs <- names(Filter(function(values) isTRUE(all(values == log(years))), plain_numbers(rows)))
  power <- power_between(stage, rows, exposure, replace(half, logs, log(years / 2)), long)
  if (is_proportion(power)) power else power_between(stage, rows, exposure, half, long)
}

power_between <- function(stage, rows, exposure, short, long) {
  ask <- function(table) predict_learner(stage$model, table[stage$columns %||% names(table)])
  low <- answers_if_any(ask, replace(rows, names(short), short))
  high <- answers_if_any(ask, replace(rows, names(long), long))
  if (is.null(low) || is.null(high)) return(0)
  priced <- is.finite(low) & is.finite(high)
  totals <- c(sum(low[priced]), sum(high[priced]))
  if (min(totals) <= 0) return(0)
  log(totals[[2]] / totals[[1]]) / log(long[[exposure]] / short[[exposure]])
}

is_proportion <- function(power) abs(power - 1) < power_near_one

applies_exposure <- function(tariff) {
  !tariff$per_exposure && (tariff[["exposure_power"]] %||% 0) >= tariff_lowest_power
}

# What was found, in words that follow "its prediction".
response_to_exposure <- function(power) {
  if (is_proportion(power)) return("is in proportion to exposure")
  if (power == 0) return("does not change with exposure")
  sprintf("follows exposure to the power %.2f", power)
}

# The tariff, knowing whether we must multiply by exposure, and the power of it that its first model
# follows.
settle_exposure <- function(tariff, policies, per) {
  first <- tariff$sources[[1]]
  exposure <- tariff$layout$exposure
  multiplies <- identical(per, "exposure")
  if (is.null(exposure)) {
    if (multiplies) abort("The ", first$role, " needs each policy's exposure; name that column.")
    return(tariff)
  }

  # A row that it cannot price is named before any probing.
  suppressWarnings(quote_of(tariff, policies))
  power <- exposure_power(first, policies$raw, exposure)
  if (multiplies) refuse_second_exposure(first, exposure, power)
  if (is.null(per) && power < tariff_lowest_power) ask_for_per(first, exposure, power)
  if (multiplies || power >= tariff_lowest_power) {
    refuse_exposure_in_severity(tariff$sources[["severity"]], policies$raw, exposure)
  }
  tariff$per_exposure <- multiplies
  tariff$exposure_power <- power
  tariff
}

refuse_second_exposure <- function(first, exposure, power) {
  in_offset <- exposure %in% unlist(lapply(offset_code(first$model[["model"]]), names_in))
  if (power >= power_surely_applied || (in_offset && power > 0)) {
    abort(
      "The ", first$role, " model applies exposure itself: its prediction ",
      response_to_exposure(power), ". To count it once, leave per out."
    )
  }
}

refuse_exposure_in_severity <- function(severity, frame, exposure) {
  if (!is.null(severity) && is_proportion(exposure_power(severity, frame, exposure))) {
    abort(
      "The severity is in proportion to exposure, which would then count twice. Give the mean ",
      "size of one claim, and check that frequency and severity are not swapped."
    )
  }
}

# Trees that read the exposure may follow it only weakly, so they draw just a warning.
ask_for_per <- function(first, exposure, power) {
  question <- paste0(
    "Say what the ", first$role, " is for: its prediction ", response_to_exposure(power), ". Give ",
    "per='exposure' if it is for one unit of exposure, or per='policy' if it already allows for ",
    "each policy's own."
  )
  if (power <= 0 || !exposure %in% first$columns) abort(question)
  warn("tariff_exposure", question)
}
