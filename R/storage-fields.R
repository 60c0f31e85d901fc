# Read and write the small parts that records share: schemas, options and checked values.

# Refuse a record; the caller adds the file's name.
insist <- function(condition, problem) {
  if (!isTRUE(condition)) stop(problem, call. = FALSE)
}

# `$` would accept an absent field, or one with a longer name.
field <- function(record, name) {
  present <- is.list(record) && is_string(name) && name %in% names(record)
  insist(present, paste("it lacks", show_value(name)))
  record[[name]]
}

is_json_list <- function(value) is.list(value) && is.null(names(value))

one_of <- function(value, choices, problem) {
  insist(is_string(value) && value %in% choices, problem)
  value
}

finite_field <- function(value, what) {
  insist(is_number(value) && is.finite(value), paste(what, "is not a number"))
  as.double(value)
}

whole_field <- function(value, what) {
  number <- finite_field(value, what)
  insist(number == round(number) && number >= 0, paste(what, "is not a whole number"))
  value
}

flag_field <- function(value, what) {
  known <- (is.logical(value) || is.integer(value)) && value %in% 0:1
  insist(known, paste(what, "is not true or false"))
  as.logical(value)
}

# A list of names as a character vector, with NA for null.
text_fields <- function(value, what, allow_null = FALSE) {
  allowed <- function(item) is_string(item) || (allow_null && is.null(item))
  is_list <- is_json_list(value) && all(vapply(value, allowed, NA))
  insist(is_list, paste(what, "are not a list of text"))
  vapply(value, function(item) item %||% NA_character_, "")
}

double_fields <- function(value, what, length = NULL, finite = TRUE) {
  insist(is_array(value) && value$type == "float64", paste(what, "is not an array"))
  values <- value$values
  insist(is.null(length) || length(values) == length, paste(what, "has the wrong length"))
  insist(!finite || all(is.finite(values)), paste(what, "is not finite"))
  values
}

# A table of numbers, which may be infinite or missing, from an array for each column.
decode_table <- function(record, names, rows = NULL) {
  columns <- lapply(names, function(name) double_fields(field(record, name), name, finite = FALSE))
  data.frame(stats::setNames(columns, names), row.names = rows)
}

# Options as Python's constructors take them. Threads belong to the machine, not to the model.
encode_options <- function(options) {
  kept <- Filter(Negate(is.null), options[names(options) != "threads"])
  stats::setNames(kept, sub("^seed$", "random_state", names(kept)))
}

decode_options <- function(record, known) {
  insist(is.list(record) && length(names(record)) == length(record), "the options have no names")
  unknown <- setdiff(names(record), c(known, "n_jobs", "progress"))
  insist(length(unknown) == 0, paste0("the option '", unknown[[1]], "' is unknown"))
  insist(!any(vapply(record, is.list, NA)), "an option is not a plain value")
  kept <- record[names(record) %in% known]
  stats::setNames(kept, sub("^random_state$", "seed", names(kept)))
}

encode_schema <- function(schema) {
  columns <- lapply(unname(schema$columns), function(column) {
    if (is_category(column)) column$levels <- as.list(unname(column$levels))
    column
  })
  list(named = schema$named, columns = columns)
}

decode_schema <- function(record) {
  columns <- field(record, "columns")
  insist(is_json_list(columns), "a schema's columns are not a list")
  schema <- new_schema(lapply(columns, decode_column), flag_field(field(record, "named"), "named"))
  insist(!anyDuplicated(encoded_names(schema)), "a column is repeated")
  schema
}

decode_column <- function(record) {
  name <- text_fields(list(field(record, "name")), "the columns' names")
  title <- paste0("column '", name, "'")
  types <- c("number", "date", "category", "ordered")
  column <- list(
    name = name, type = one_of(field(record, "type"), types, paste(title, "has an unknown type"))
  )
  if (!is_category(column)) {
    indicator <- field(record, "indicator")
    text_fields(list(indicator), "the columns' names", allow_null = TRUE)
    median <- finite_field(field(record, "median"), "a median")
    return(c(column, list(median = median, indicator = indicator)))
  }
  levels <- text_fields(field(record, "levels"), paste0("the levels of '", name, "'"), TRUE)
  insist(!anyDuplicated(levels), paste(title, "repeats a level"))
  commonest <- field(record, "commonest")
  insist(is_number(commonest) && commonest %in% seq_along(levels), paste(title, "lacks a level"))
  column <- c(column, list(levels = levels, commonest = as.integer(commonest)))
  if (flag_field(record[["reserved"]] %||% FALSE, "reserved")) column$reserved <- TRUE
  column
}
