# The one reading of a column of periods: years, quarters, months, their usual codes, or dates.
#
# Periods are a `unit`, and `numbers` that count it from the year 0, or days from 1970.

# Each unit is known by how many of it a year has.
period_units <- c(years = 1, quarters = 4, months = 12, dates = 365)

unit_name <- function(unit) names(period_units)[match(unit, period_units)]

are_dates <- function(periods) periods$unit == period_units[["dates"]]

# Each is matched against upper case. "20241" and "2024.1" are left out: quarter or month?
period_spellings <- c(
  years = "(?<year>\\d{1,4})(?:\\.0)?",
  quarters = "(?<year>\\d{4})[-/ ]?Q(?<part>[1-4])",
  quarters = "Q(?<part>[1-4])[-/ ]?(?<year>\\d{4})",
  months = "(?<year>\\d{4})[-/]?(?<part>\\d\\d)",
  months = "(?<year>\\d{4})[- ]?M(?<part>\\d\\d?)",
  months = "(?<part>\\d\\d)[-/](?<year>\\d{4})",
  months = "(?<year>\\d{4})[- ]?(?<part>[A-Z]{3,9})",
  months = "(?<part>[A-Z]{3,9})[- ]?(?<year>\\d{4})",
  dates = "(?<year>\\d{4})(?<part>\\d\\d)(?<day>\\d\\d)",
  dates = "(?<year>\\d{4})-(?<part>\\d\\d?)-(?<day>\\d\\d?)(?:\\D.*)?"
)

# Read a column, which messages call `what`. A number is NA where its period is missing.
read_periods <- function(values, rows, what) {
  if (holds_dates(values)) {
    return(list(unit = period_units[["dates"]], numbers = floor(as_numbers(values, rows, what))))
  }
  if (inherits(values, c("yearmon", "yearqtr"))) { # zoo's classes hold years and their fractions.
    unit <- period_units[[if (inherits(values, "yearmon")) "months" else "quarters"]]
    return(list(unit = unit, numbers = round(as.vector(unclass(values)) * unit)))
  }
  read <- read_period_texts(values)
  refuse_ambiguous_codes(read$texts[nzchar(read$texts)], what)
  refuse_rows((nzchar(read$texts) & is.na(read$numbers))[read$codes], rows,
              paste(what, "is not a year, quarter, month or date"),
              "Write it as 2024, 2024Q1, 2024-01 or 2024-01-31.")
  found <- sort(unique(read$units))
  if (length(found) > 1) {
    abort(what, " mixes ", unit_name(found[[1]]), " and ", unit_name(found[[2]]),
          ". Write them all in one way.")
  }
  list(unit = c(found, period_units[["dates"]])[[1]], numbers = read$numbers[read$codes])
}

# The periods of a model's rows, none of which may be missing.
row_periods <- function(period, frame) {
  what <- paste0("period ('", period, "')")
  periods <- read_periods(as_series(period, frame, "period"), row_labels(frame), what)
  refuse_rows(is.na(periods$numbers), row_labels(frame), paste(what, "is missing"))
  periods
}

# In years. A period stands for its middle.
period_times <- function(periods) {
  if (are_dates(periods)) return(1970 + periods$numbers / 365.25)
  (periods$numbers + 0.5) / periods$unit
}

# The number of the year, quarter or month in which each period starts.
periods_within <- function(periods, unit = 1) {
  if (!are_dates(periods)) return(floor(periods$numbers * unit / periods$unit))
  clock <- as.POSIXlt(.Date(periods$numbers))
  floor((12 * (1900 + clock$year) + clock$mon) * unit / 12)
}

# The day of each date, or the last day of each period; NA where missing.
last_days <- function(values, rows, what) {
  periods <- read_periods(values, rows, what)
  if (are_dates(periods)) return(periods$numbers)
  months <- (periods$numbers + 1) * (12 / periods$unit) - 1
  distinct <- unique(months)
  firsts <- days_of(distinct %/% 12, distinct %% 12 + 1, 1)
  in_next_month <- firsts + 31
  (in_next_month - as.POSIXlt(.Date(in_next_month))$mday)[match(months, distinct)]
}

# The day of each date, where a longer period will not do; NA where missing.
as_days <- function(table, name, which) {
  values <- column_of(table, name, which)
  what <- paste0("'", name, "'")
  if (holds_dates(values)) return(read_periods(values, row_labels(table), what)$numbers)
  read <- read_period_texts(values)
  unread <- nzchar(read$texts) & !read$units %in% period_units[["dates"]]
  refuse_rows(unread[read$codes], row_labels(table),
              paste(what, "is not a date such as 2024-12-31"))
  read$numbers[read$codes]
}

# Such as 2024, 2024Q1 or 2024-01.
period_name <- function(numbers, unit) {
  years <- numbers %/% unit
  parts <- numbers %% unit + 1
  switch(unit_name(unit),
    years = sprintf("%.0f", years),
    quarters = sprintf("%.0fQ%.0f", years, parts),
    months = sprintf("%.0f-%02.0f", years, parts)
  )
}

# The distinct `texts` with their `units` and `numbers`, and each row's place among them.
read_period_texts <- function(values) {
  if (is.object(values)) values <- as.character(values)
  distinct <- unique(values)
  texts <- replace(toupper(trimws(as_labels(distinct))), is.na(distinct), "")
  units <- numbers <- rep(NA_real_, length(texts))
  for (i in seq_along(period_spellings)) {
    found <- regexpr(paste0("^", period_spellings[[i]], "$"), texts, perl = TRUE)
    fits <- found > 0
    field <- function(name) {
      starts <- attr(found, "capture.start")[fits, name]
      substring(texts[fits], starts, starts + attr(found, "capture.length")[fits, name] - 1)
    }
    if (!any(fits)) next
    units[fits] <- period_units[[names(period_spellings)[[i]]]]
    numbers[fits] <- period_numbers(names(period_spellings)[[i]], field)
  }
  list(texts = texts, units = replace(units, is.na(numbers), NA), numbers = numbers,
       codes = match(values, distinct))
}

# `field` gives the text of the year, the part of the year, or the day.
period_numbers <- function(kind, field) {
  years <- as.double(field("year"))
  if (kind == "years") return(years)
  parts <- suppressWarnings(as.double(field("part")))
  named <- is.na(parts)
  parts[named] <- pmatch(field("part")[named], toupper(month.name), duplicates.ok = TRUE)
  if (kind == "dates") return(days_of(years, parts, as.double(field("day"))))
  unit <- period_units[[kind]]
  ifelse(parts >= 1 & parts <= unit, years * unit + parts - 1, NA)
}

days_of <- function(years, months, days) {
  as.double(as.Date(sprintf("%04.0f-%02.0f-%02.0f", years, months, days), "%Y-%m-%d"))
}

# Codes such as 201104 and 2011-12 are months, unless the whole column suggests otherwise.
refuse_ambiguous_codes <- function(codes, what) {
  if (!all(grepl("^[0-9]{4}[-/]?[0-9]{2}$", codes))) return(invisible())
  years <- as.double(substr(codes, 1, 4))
  parts <- as.double(substring(codes, nchar(codes) - 1))
  if (length(unique(years)) < 2) return(invisible())
  if (setequal(parts, 1:4)) {
    abort(what, " has codes such as ", codes[[1]], ", which could be quarters or months. Write ",
          "2024Q1 for a quarter, or 2024M01 for a month.")
  }
  if (all(parts == (years + 1) %% 100)) {
    abort(what, " has codes such as ", codes[[1]], ", which look like financial years. Write each ",
          "as the year in which it starts, or give dates.")
  }
}
