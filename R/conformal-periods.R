# Each row's period, and the level of claim amounts in it.

# Each row's `times` in years, and its calendar `years`. A year stands for its middle.
read_years <- function(period, frame) {
  values <- as_series(period, frame, "period")
  what <- describe(period, "period")
  if (is.numeric(values) || (!holds_dates(values) && all(grepl("^[0-9]{1,4}$", values)))) {
    years <- as_vector(period, frame, "period")
    refuse_rows(years != floor(years), row_labels(frame), paste(what, "is not a year"))
    return(list(times = years + 0.5, years = years))
  }
  days <- as_days(frame, period, "policy")
  refuse_rows(is.na(days), row_labels(frame), paste(what, "is missing"))
  list(times = 1970 + days / 365.25, years = 1900 + as.POSIXlt(.Date(days))$year)
}

# Amounts grow at a yearly `rate`, or follow `values` by calendar year. It is 1 in the last year.
learn_index <- function(period, trend, frame) {
  if (is.null(period) && is.null(trend)) return(NULL)
  if (!is_string(period)) abort("A trend needs period: the name of the column of years or dates.")
  index <- list(column = name_of(period), base = max(read_years(period, frame)$years), rate = 0,
                years = list(), values = list())
  years <- suppressWarnings(as.double(names(trend)))
  if (length(years) > 0 && !anyNA(years)) {
    index$years <- as.list(years)
    index$values <- lapply(unname(trend), check_positive, name = "An index value")
    return(index)
  }
  if (!is_number(trend %||% 0) || abs(trend %||% 0) >= 1) {
    abort("trend must be a yearly rate such as 0.05, or index values by year, not ",
          show_value(trend), ".")
  }
  replace(index, "rate", unname(trend %||% 0))
}

index_at <- function(index, frame) {
  if (is.null(index)) return(1)
  when <- read_years(index$column, frame)
  refuse_rows(abs(when$years - index$base) > 150, row_labels(frame),
              paste(describe(index$column, "period"), "is far from", index$base))
  if (length(index$years) == 0) return((1 + index$rate)^(when$times - index$base - 0.5))
  if (length(absent <- setdiff(c(when$years, index$base), unlist(index$years))) > 0) {
    abort("The index lacks the years ", listing(sort(absent)), "; fit with values for them.")
  }
  at <- function(years) unlist(index$values)[match(years, unlist(index$years))]
  at(when$years) / at(index$base)
}

index_fact <- function(index) {
  if (is.null(index)) return(NULL)
  how <- if (length(index$years)) "an index" else sprintf("a trend of %g%% a year",
                                                          100 * index$rate)
  sprintf("period: '%s', with %s; amounts are in each row's own money", index$column, how)
}
