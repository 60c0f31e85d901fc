# The level of claim amounts in each row's period.
#
# Amounts grow at a yearly `rate`, or follow `values`. The index is 1 in the period `base`. That,
# and the `years` that the values are for, count the `unit` from the year 0. `trended` names a
# tariff's column that is already in each period's money.

# A period this far from the others is a slip, such as 24 for 2024.
index_furthest_years <- 150
index_last_year <- 9999

# An index is near 1 or 100. Values that are all below this are rates, such as 0.05.
index_largest_rate <- 0.3
# Small values that jump by a fifth are likely rates in per cent, such as 7, 5 and 3.
index_largest_percentage <- 25
index_suspect_jump <- 1.2
# Values just above 1 that fall are likely each year's own factor, such as 1.07, 1.05 and 1.03.
index_largest_factor <- 1.2
how_to_chain <- "An index is cumulative: rates of 5% and then 3% give 100, 105 and 108.15."

# The base is the table's last period.
learn_index <- function(period, trend, frame) {
  if (is.null(period) && is.null(trend)) return(NULL)
  if (!is_string(period)) abort("A trend needs period: the name of the column of years or dates.")
  rows <- row_periods(period, frame)
  index <- list(column = name_of(period), base = max(periods_within(rows)), rate = 0,
                years = list(), values = list(), unit = 1)
  if (any(grepl("[0-9]", names(trend)))) {
    read <- read_index(trend)
    index$base <- max(periods_within(rows, read$unit))
    index[c("years", "values", "unit")] <- list(as.list(read$numbers), read$values, read$unit)
    return(index)
  }
  if (!is_number(trend %||% 0) || abs(trend %||% 0) >= 1) {
    abort("trend must be a yearly rate such as 0.05, or index values by year, not ",
          show_value(trend), ".")
  }
  replace(index, "rate", unname(trend %||% 0))
}

# A yearly, quarterly or monthly time series becomes values named by their periods.
named_trend <- function(trend) {
  if (!stats::is.ts(trend)) return(trend)
  unit <- stats::frequency(trend)
  if (!unit %in% c(1, 4, 12) || NCOL(trend) > 1) {
    abort("An index must be one series, by year, quarter or month.")
  }
  stats::setNames(as.double(trend), period_name(round(c(stats::time(trend)) * unit), unit))
}

read_index <- function(trend) {
  periods <- read_periods(names(trend), seq_along(trend), "The index's period")
  if (anyNA(periods$numbers)) {
    abort("Each index value needs its period, as in 2023=100 and 2024=106.")
  }
  if (are_dates(periods)) periods <- periods_of_dates(periods)
  if (repeated <- anyDuplicated(periods$numbers)) {
    abort("The index has more than one value for ",
          period_name(periods$numbers[[repeated]], periods$unit),
          ". Give one, or label the values by quarter or month.")
  }
  if (all(vapply(trend, function(x) is_number(x) && abs(x) < index_largest_rate, NA))) {
    abort("The values of trend look like rates, not an index. ", how_to_chain)
  }
  values <- lapply(unname(trend), check_positive, name = "An index value")
  warn_if_not_cumulative(unlist(values)[order(periods$numbers)])
  c(periods, list(values = values))
}

# Dates a year apart stand for their years, and so on.
periods_of_dates <- function(dates) {
  least_gap <- min(diff(sort(periods_within(dates, 12))), 12)
  unit <- if (least_gap >= 12) 1 else if (least_gap >= 3) 4 else 12
  list(unit = unit, numbers = periods_within(dates, unit))
}

warn_if_not_cumulative <- function(values) {
  steps <- values[-1] / values[-length(values)]
  jumps <- any(pmax(steps, 1 / steps) > index_suspect_jump)
  like_percentages <- jumps && max(values) < index_largest_percentage && !1 %in% values
  like_factors <- any(steps < 1) && min(values) > 1 && max(values) < index_largest_factor
  if (like_percentages || like_factors) {
    warn("index_of_rates", "The values of trend are used as an index, but look like each ",
         "period's own growth. ", how_to_chain)
  }
}

index_moves <- function(index) !is.null(index) && (index$rate != 0 || length(index$values) > 0)

# An index of 0.2.0 has no unit, since it was always by year.
index_unit <- function(index) index[["unit"]] %||% 1

index_periods <- function(index, frame) {
  if (index$base / index_unit(index) <= index_last_year) return(row_periods(index$column, frame))
  # 0.2.0 took codes such as 202401 for years. That did no harm without a rate.
  if (index$rate != 0) {
    warn("codes_as_years", "This model took codes such as ", as_labels(index$base), " for years, ",
         "so its trend is wrong. Fit it again.")
  }
  list(unit = 1, numbers = as_vector(index$column, frame, "period"))
}

index_at <- function(index, frame) {
  if (is.null(index)) return(1)
  rows <- index_periods(index, frame)
  unit <- index_unit(index)
  base_year <- index$base %/% unit
  refuse_rows(abs(periods_within(rows) - base_year) > index_furthest_years, row_labels(frame),
              paste0("period ('", index$column, "') is far from ", base_year))
  if (length(index$years) == 0) return((1 + index$rate)^(period_times(rows) - index$base - 0.5))
  # A row that spans several of the index's periods takes their mean.
  offsets <- seq_len(max(unit %/% rows$unit, 1)) - 1
  firsts <- periods_within(rows, unit)
  absent <- setdiff(c(outer(unique(firsts), offsets, "+"), index$base), unlist(index$years))
  if (length(absent) > 0) {
    abort("The index lacks the ", unit_name(unit), " ", listing(period_name(sort(absent), unit)),
          "; fit with values for them.")
  }
  at <- function(numbers) unlist(index$values)[match(numbers, unlist(index$years))]
  Reduce(`+`, lapply(offsets, function(offset) at(firsts + offset))) / length(offsets) /
    at(index$base)
}

index_fact <- function(index) {
  if (is.null(index)) return(NULL)
  rate <- sprintf("a trend of %g%% a year", 100 * index$rate)
  sprintf("period: '%s', with %s; amounts are in each row's own money", index$column,
          if (length(index$years)) "an index" else rate)
}
