# Made-up rows, and what a model forecast for them when it was saved.
#
# Another version of a library can read the same trees and silently predict something else. Loading
# forecasts these rows again to detect that. They are made from medians and levels, not real rows.

# A multiple of a date means nothing, so dates move from their median by up to this many days.
probe_date_spread <- 300
# Far above the relative difference between two languages' single-precision sums.
probe_tolerance <- 1e-4
# Added to the denominator of that difference, since a figure may be zero.
probe_near_zero <- 0.01

# Each row has a multiple of every median. They lie on both sides of it, to reach different leaves.
probe_multiples <- c(1, 0.7, 1.3, 0.4, 1.9)
n_probe_rows <- length(probe_multiples)

# NULL if the model refuses such rows, as a formula of its own may.
encode_probes <- function(fit) {
  exposure <- fit$layout$exposure
  columns <- c(
    lapply(Filter(function(column) !column$name %in% exposure, read_columns_of(fit)), made_up),
    lapply(exposure, function(name) list(name = name, numbers = new_array(probe_multiples / 2)))
  )
  forecast <- probe_forecast(fit, columns)
  if (!is.null(forecast)) list(columns = unname(columns), forecast = new_array(forecast))
}

check_probes <- function(fit, record) {
  now <- if (!is.null(record)) probe_forecast(fit, field(record, "columns"))
  if (is.null(now)) return(fit)
  then <- double_fields(field(record, "forecast"), "the probes' forecast", length(now))
  gaps <- abs(now - then) / (abs(then) + probe_near_zero)
  worst <- which.max(gaps)
  insist(gaps[[worst]] <= probe_tolerance, paste(
    sprintf("a figure that was %.4g when it was saved is %.4g here.", then[[worst]], now[[worst]]),
    "Install the version of XGBoost, LightGBM or ranger that saved it, or fit it again"
  ))
  fit
}

made_up <- function(column) {
  values <- if (is_category(column)) {
    levels <- if (isTRUE(column$reserved)) utils::head(column$levels, -1) else column$levels
    labels <- rep_len(levels, n_probe_rows)
    list(labels = lapply(labels, function(label) if (!is.na(label)) label))
  } else if (column$type == "date") {
    list(days = new_array(floor(column$median + probe_date_spread * (probe_multiples - 1))))
  } else {
    list(numbers = new_array(probe_multiples * if (column$median == 0) 1 else column$median))
  }
  c(list(name = column$name), values)
}

probe_values <- function(column) {
  if (!is.null(column$labels)) return(text_fields(column$labels, "a probe's labels", TRUE))
  values <- double_fields(column$days %||% column$numbers, "a probe", n_probe_rows)
  if (is.null(column$days)) values else as.Date(values, origin = "1970-01-01")
}

probe_forecast <- function(fit, columns) {
  values <- stats::setNames(lapply(columns, probe_values), vapply(columns, `[[`, "", "name"))
  rows <- data.frame(seq_len(n_probe_rows))
  found <- tryCatch(
    suppressWarnings(own_forecast(fit, policies_of(fit, new_frame(values, rows)))),
    claimband_input_error = function(error) NULL
  )
  parts <- c("centre", "spread", "claims", "probability", "location", "scale")
  figures <- unlist(unclass(found)[intersect(parts, names(found))], use.names = FALSE)
  if (all(is.finite(figures))) figures
}
