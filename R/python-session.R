# Calls into Python, over reticulate. claimband.from_r is the other end.

# python_call("claimband.evaluate", y, intervals) calls a function or class by its dotted name.
# python_call(object, "fit", x, y) calls a method of a Python object, or reads an attribute.
#
# Values cross as python-values.R describes. An object is a value, like any other in R: a method
# runs on a copy, so keep what `fit` or `calibrate` returns.
python_call <- function(.target, ...) {
  arguments <- list(...)
  member <- NULL
  if (!is_string(.target)) {
    member <- arguments[[1]]
    arguments <- arguments[-1]
  }
  named <- nzchar(names(arguments) %||% character(length(arguments)))
  request <- to_python(list(
    target = .target, member = member, args = unname(arguments[!named]),
    kwargs = if (any(named)) arguments[named]
  ))
  reply <- keeping_stream(python_end()$answer(request))
  for (caught in from_python(reply$warnings)) {
    if (is.null(caught$code)) {
      warning(warningCondition(caught$message, class = caught$class))
    } else {
      warn(caught$code, caught$message)
    }
  }
  if (!is.null(reply$error)) {
    error <- from_python(reply$error)
    abort(error$message, class = error$class)
  }
  from_python(reply$value)
}

python_end <- function() {
  require_package("reticulate", "Calling Python")
  lacking <- function(problem, error) {
    reason <- trimws(gsub("\\s+", " ", conditionMessage(error)))
    abort(
      problem, " Run `pip install .` in a clone of claimband, with Python 3.11 or later, and set ",
      "RETICULATE_PYTHON to that Python before R first uses one. (", reason, ")",
      class = "claimband_missing_dependency_error"
    )
  }
  config <- tryCatch(
    reticulate::py_config(),
    error = function(error) lacking("reticulate found no Python that it can load.", error)
  )
  tryCatch(
    reticulate::import("claimband.from_r"),
    error = function(error) {
      lacking(paste0(config$python, " cannot import the Python package claimband."), error)
    }
  )
}

#' @export
print.claimband_python_object <- function(x, ...) {
  cat("<Python object> ", x$type, "\n", sep = "")
  invisible(x)
}
