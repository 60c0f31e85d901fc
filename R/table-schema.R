# The one encoder: what a table's columns were at fit, and how to read them again.
#
# A schema is list(named, columns). Each column has the fields that the model file gives it, with
# NA for the level of missing values.

missing_label <- "(missing)"

# The most levels of any factor. A column with more is surely an identifier.
most_factor_levels <- 1e6

new_schema <- function(columns = list(), named = TRUE) list(named = named, columns = columns)

# A declared level that no row has is dropped, as glm() drops it, unless `keep_unused_levels`.
learn_schema <- function(frame, keep_unused_levels = FALSE) {
  if (nrow(frame) == 0) abort("The table has no rows.")
  taken <- names(frame)
  columns <- list()
  for (name in names(frame)) {
    values <- frame[[name]]
    check_plain(values, column_title(name))
    if (all(is.na(values))) abort(column_title(name), " has no values; drop it.")
    column <- if (holds_numbers(values)) {
      learn_number(name, values, row_labels(frame), taken)
    } else {
      learn_category(name, values, keep_unused_levels)
    }
    taken <- c(taken, column$indicator)
    columns <- c(columns, list(column))
  }
  new_schema(columns)
}

column_title <- function(name) paste0("Column '", name, "'")

holds_dates <- function(values) inherits(values, c("Date", "POSIXt"))

holds_numbers <- function(values) {
  !is.factor(values) && !is.character(values) && !is.logical(values)
}

is_category <- function(column) column$type %in% c("category", "ordered")

finite_or_missing <- function(values, rows, name) {
  numbers <- as_numbers(values, rows, column_title(name))
  refuse_rows(is.infinite(numbers), rows, paste(column_title(name), "is infinite"))
  numbers
}

learn_number <- function(name, values, rows, taken) {
  numbers <- finite_or_missing(values, rows, name)
  list(
    name = name,
    type = if (holds_dates(values)) "date" else "number",
    median = plain_median(numbers[!is.na(numbers)]),
    indicator = if (anyNA(numbers)) unused_name(paste0(name, "_missing"), taken)
  )
}

check_levels <- function(name, levels, most) {
  if (levels > most) {
    abort(
      "Column '", name, "' has ", levels, " levels, above the limit of ", most, " for this model. ",
      "Drop it if it is an identifier, or group its levels."
    )
  }
}

learn_category <- function(name, values, keep_unused) {
  found <- factorize(values)
  check_levels(name, length(found$labels) - 1, most_factor_levels)
  tally <- tabulate(found$codes, length(found$labels))
  kept <- tally > 0 | (keep_unused & !is.na(found$labels))
  list(
    name = name,
    type = if (is.ordered(values)) "ordered" else "category",
    levels = found$labels[kept],
    commonest = which.max(tally[kept])
  )
}

# Each row's position among the labels, and the labels in level order, NA last. A declared order
# is kept, numbers sort by value, and text sorts by code point.
factorize <- function(values) {
  if (is.factor(values)) {
    found <- as_utf8(levels(values))
    codes <- as.integer(values)
  } else {
    if (is.character(values)) values <- as_utf8(values)
    distinct <- sort(unique(values), method = "radix")
    codes <- match(values, distinct)
    found <- as_labels(distinct)
  }
  labels <- c(unique(found[!is.na(found)]), NA)
  list(codes = match(found[codes], labels), labels = as.character(labels))
}

# Spell a level the same way whichever type it arrives as: 1, 1L and "1" are one level.
as_labels <- function(values) {
  if (!is.numeric(values)) return(as.character(values))
  numbers <- as.double(values) + 0 # adding zero turns -0 into 0
  formats <- rep("%.15g", length(numbers))
  formats[is.finite(numbers) & numbers == round(numbers)] <- "%.0f"
  sprintf(formats, numbers)
}

level_labels <- function(levels) {
  replace(levels, is.na(levels), unused_name(missing_label, levels))
}

category_codes <- function(column, values) {
  check_plain(values, column_title(column$name))
  found <- factorize(values)
  codes <- match(found$labels, column$levels)[found$codes]
  if (anyNA(codes)) {
    unseen <- found$labels[sort(unique(found$codes[is.na(codes)]))]
    commonest <- level_labels(column$levels)[[column$commonest]]
    rule <- paste0("take the most frequent level, '", commonest, "'")
    warn_of_levels(column$name, listing(replace(unseen, is.na(unseen), missing_label), TRUE),
                   if (isTRUE(column$reserved)) "are treated as typical" else rule)
    codes[is.na(codes)] <- as.integer(column$commonest)
  }
  codes
}

encode_category <- function(column, values) {
  class <- c(if (column$type == "ordered") "ordered", "factor")
  codes <- category_codes(column, values)
  cleaned <- structure(codes, levels = level_labels(column$levels), class = class)
  stats::setNames(list(cleaned), column$name)
}

encode_number <- function(column, values, rows) {
  if (holds_dates(values) != (column$type == "date") && !all(is.na(values))) {
    abort(column_title(column$name), " held ", column$type, "s at fit, and must do so now.")
  }
  numbers <- finite_or_missing(values, rows, column$name)
  missing <- is.na(numbers)
  if (any(missing) && is.null(column$indicator)) {
    warn(
      "new_missing",
      column_title(column$name), " is missing in ", name_rows(rows[missing]), " but never was in ",
      sprintf("training; the training median, %.6g, is used.", column$median)
    )
  }
  encoded <- list(replace(numbers, missing, column$median), as.double(missing))
  names <- c(column$name, column$indicator)
  stats::setNames(encoded[seq_along(names)], names)
}

# The same columns, each factor unordered and with an extra level for unseen labels.
reserving <- function(schema) {
  schema$columns <- lapply(schema$columns, function(column) {
    if (!is_category(column)) return(column)
    levels <- c(column$levels, unused_name("(unseen)", column$levels))
    list(name = column$name, type = "category", levels = levels, commonest = length(levels),
         reserved = TRUE)
  })
  schema
}

schema_names <- function(schema) vapply(schema$columns, function(column) column$name, "")

# Each indicator follows its column.
encoded_names <- function(schema) {
  as.character(unlist(lapply(schema$columns, function(column) c(column$name, column$indicator))))
}

# The training columns, without gaps, as doubles and factors.
schema_clean <- function(schema, table) {
  frame <- as_frame(table)
  if (!schema$named) {
    if (ncol(frame) != length(schema$columns)) {
      abort("The table has ", ncol(frame), " columns, but had ", length(schema$columns), " at fit.")
    }
    names(frame) <- schema_names(schema)
  }
  require_columns(frame, schema_names(schema))
  encoded <- lapply(schema$columns, function(column) {
    values <- frame[[column$name]]
    if (is_category(column)) {
      encode_category(column, values)
    } else {
      encode_number(column, values, row_labels(frame))
    }
  })
  new_frame(do.call(c, c(list(list()), encoded)), frame)
}

# A factor is its level's position. Columns are x1, x2, ..., which every library accepts.
schema_matrix <- function(schema, table) {
  clean <- schema_clean(schema, table)
  values <- as.double(unlist(lapply(clean, as.double), use.names = FALSE))
  matrix(values, nrow(clean), ncol(clean), dimnames = list(NULL, sprintf("x%d", seq_along(clean))))
}

# Say which levels a model does not know, and the rule that it applies to them.
warn_of_levels <- function(column, levels, rule, lack = "not seen") {
  warn("unseen_level", column_title(column), " has levels ", lack, " in training: ", levels,
       ". They ", rule, ".", details = list(column = column, levels = levels, rule = rule))
}
