# The R side of the bridge. These functions see the package's namespace, which lintr cannot know.
# nolint start: object_usage_linter.

describe_condition <- function(condition) {
  list(classes = class(condition), message = enc2utf8(c(conditionMessage(condition), "")),
       code = c(as.character(condition[["code"]]), ""))
}

# The value, the warnings and any error of a call. No condition crosses into Python by itself.
guarded <- function(name, arguments) {
  warned <- list()
  failure <- NULL
  keep <- function(condition) {
    warned <<- c(warned, list(describe_condition(condition)))
    invokeRestart("muffleWarning")
  }
  fail <- function(condition) {
    failure <<- describe_condition(condition)
    NULL
  }
  value <- tryCatch(
    withCallingHandlers(do.call(name, arguments, quote = TRUE), warning = keep),
    error = fail, interrupt = fail
  )
  list(value, warned, failure)
}

# Every column arrives as doubles, NaN where missing; with `labels`, they are positions from 1.
build_column <- function(column) {
  values <- replace(column$values, is.na(column$values), NA)
  switch(column$type,
    number = values,
    date = structure(values, class = "Date"),
    logical = as.logical(values),
    text = column$labels[values],
    factor = structure(as.integer(values), levels = column$labels, class = "factor"),
    ordered = structure(as.integer(values), levels = column$labels, class = c("ordered", "factor"))
  )
}

build_frame <- function(columns, rows) {
  if (is.numeric(rows)) rows <- as.integer(rows)
  structure(lapply(columns, build_column), class = "data.frame", row.names = rows)
}

# `stream` is the content of .Random.seed to draw from, if there is no seed among the arguments.
fit_method <- function(method, outcome, stream, width, ...) {
  formula <- stats::as.formula(call("~", as.name(outcome), quote(.)), baseenv())
  run <- function() get(method)(formula, ...)
  fit <- if (is.null(stream)) run() else keeping_stream({
    assign(".Random.seed", readBin(stream, "integer", 626, endian = "little"), globalenv())
    run()
  })
  fit$layout["width"] <- list(width)
  fit
}

field <- function(object, path) Reduce(function(inner, name) inner[[name]], path, object)

schema_roles <- function(schema) {
  names <- schema_names(schema)
  list(names = names, factors = names[vapply(schema$columns, is_category, NA)])
}

encoding_of <- function(fit, data) {
  schema <- fit$layout$schema
  list(
    names = encoded_names(schema), counts_position = fit$layout$counts_position,
    values = schema_matrix(schema, data)
  )
}

save_basics <- function(fit, path) {
  write_archive(c(encode_basics(fit), list(floor = fit$floor)), path)
}

save_learner <- function(fitted, role, path) write_archive(encode_learner(fitted, role), path)
# nolint end
