# Classed conditions, worded as in Python.

abort <- function(..., class = "claimband_input_error") {
  stop(errorCondition(sentence(...), class = c(class, "claimband_error")))
}

# The `code` says which warning it is, and stays the same when the wording changes. `details` has
# any facts that other code needs, so that none has to read the sentence.
warn <- function(code, ..., details = NULL) {
  class <- c(paste0("claimband_warning_", code), "claimband_warning")
  warning(warningCondition(sentence(...), code = code, details = details, class = class))
}

# Evaluate `code`, letting each of our warnings through once.
warning_once <- function(code) {
  seen <- character()
  withCallingHandlers(code, claimband_warning = function(warning) {
    message <- conditionMessage(warning)
    if (message %in% seen) invokeRestart("muffleWarning")
    seen <<- c(seen, message)
  })
}

# The `value` of `code`, and our distinct `warnings`, which are held back. Their messages name them.
collecting_warnings <- function(code) {
  warnings <- list()
  value <- withCallingHandlers(code, claimband_warning = function(warning) {
    warnings[[conditionMessage(warning)]] <<- warning
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = warnings)
}

quietly <- function(code) suppressWarnings(code, "claimband_warning")

sentence <- function(...) do.call(paste0, lapply(list(...), in_full))

# paste() would write 100000 as 1e+05.
in_full <- function(x) if (is.numeric(x)) as_labels(x) else x

`%||%` <- function(x, y) if (is.null(x)) y else x

# Name the first few items and count the rest: "3, 7, 8, 9, 12 and 40 more".
listing <- function(items, quote = FALSE) {
  shown <- in_full(utils::head(items, 5))
  text <- paste(if (quote) paste0("'", shown, "'") else shown, collapse = ", ")
  if (length(items) > 5) sentence(text, " and ", length(items) - 5, " more") else text
}

name_rows <- function(labels) {
  paste(if (length(labels) == 1) "row" else "rows", listing(labels))
}

refuse_rows <- function(bad, rows, problem, advice = NULL) {
  if (any(bad)) {
    abort(paste(c(paste0(problem, " in ", name_rows(rows[bad]), "."), advice), collapse = " "))
  }
}

show_value <- function(value) {
  if (is_string(value)) paste0("'", value, "'") else deparse(value, nlines = 1)
}

is_string <- function(value) is.character(value) && length(value) == 1 && !is.na(value)

is_number <- function(value) is.numeric(value) && length(value) == 1 && !is.na(value)

check_choice <- function(name, value, choices) {
  if (!is_string(value) || !value %in% choices) {
    allowed <- paste0("'", choices, "'", collapse = ", ")
    abort(name, " must be one of ", allowed, ", not ", show_value(value), ".")
  }
  value
}

check_whole <- function(name, value, low, high = Inf) {
  whole <- is_number(value) && is.finite(value) && value == round(value)
  if (!whole || value < low || value > high) {
    span <- sprintf("from %.0f to %.0f", low, high)
    if (is.infinite(high)) span <- sprintf("of at least %.0f", low)
    abort(name, " must be a whole number ", span, ", not ", show_value(value), ".")
  }
  value
}

check_positive <- function(name, value) {
  if (!is_number(value) || !is.finite(value) || value <= 0) {
    abort(name, " must be a number above 0, not ", show_value(value), ".")
  }
  value
}

check_flag <- function(name, value) {
  if (!isTRUE(value) && !isFALSE(value)) {
    abort(name, " must be TRUE or FALSE, not ", show_value(value), ".")
  }
  value
}

# A misspelt option would otherwise vanish into `...` and leave its default in force.
refuse_dots <- function(...) {
  if (...length() > 0) {
    names <- names(list(...)) %||% character(...length())
    abort("Unknown arguments: ", listing(ifelse(nzchar(names), names, "(unnamed)")), ".",
          if ("level" %in% names) " For 95% intervals, give alpha = 0.05." else "")
  }
}

require_package <- function(package, purpose) {
  if (!requireNamespace(package, quietly = TRUE)) {
    abort(
      purpose, " needs the package '", package, "': install.packages(\"", package, "\").",
      class = "claimband_missing_dependency_error"
    )
  }
}
