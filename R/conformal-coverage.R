# Where, and how surely, coverage is to hold: in every level of each of the `groups` and of
# `protected`, and with `confidence` for this very calibration.

read_scope <- function(frame, groups = NULL, protected = NULL, confidence = NULL, holder = NULL) {
  factors <- if (is.data.frame(groups) && ncol(groups) > 1) {
    table <- as_frame(groups)
    lapply(names(table), function(name) replace(read_groups(table[name], frame), "column", name))
  } else {
    lapply(listed_factors(groups, frame), read_groups, frame)
  }
  if (any(name_of(protected) %in% group_columns(list(groups = factors)))) {
    abort(
      "'", protected, "' cannot be both protected and among the groups, which are read at ",
      "prediction. Choose one."
    )
  }
  if (!is.null(confidence) && check_alpha(confidence, "confidence", 0.95) < 0.5) {
    abort(sprintf("confidence must be at least 0.5, such as 0.95, not %g.", confidence))
  }
  hidden <- if (!is.null(protected)) read_groups(protected, frame, "protected")
  list(groups = factors, protected = hidden, confidence = confidence,
       holders = read_holders(holder, frame))
}

# Each row's policyholder or fleet, counted in order of appearance.
read_holders <- function(holder, frame) {
  if (is.null(holder)) return(NULL)
  values <- as_series(holder, frame, "holder")
  refuse_rows(is.na(values), row_labels(frame), paste(describe(holder, "holder"), "is missing"))
  list(column = name_of(holder), codes = match(values, unique(values)))
}

# Text names columns, unless it has a label for each row.
listed_factors <- function(groups, frame) {
  if (is.null(groups)) return(list())
  if (is.list(groups) && all(vapply(groups, is_string, NA))) groups <- unlist(groups)
  if (!is.character(groups) || length(groups) > ncol(frame)) return(list(groups))
  columns <- !anyDuplicated(groups) && all(as_utf8(groups) %in% names(frame))
  if (length(groups) == nrow(frame) && !columns) list(groups) else as.list(unique(groups))
}

group_columns <- function(scope) {
  vapply(scope$groups, function(each) each$column %||% NA_character_, "")
}

# New rows' groups, for each factor: from `groups`, or else the columns of calibration.
label_rows <- function(scope, frame, groups) {
  columns <- group_columns(scope)
  if (is.null(groups)) {
    if (anyNA(columns)) abort("The model was calibrated by group; give each row's group as groups.")
    return(lapply(columns, read_groups, frame))
  }
  if (length(columns) == 0) abort("The model was calibrated without groups, so it cannot use them.")
  if (length(columns) == 1) return(list(read_groups(groups, frame)))
  if (is.data.frame(groups) && all(columns %in% names(groups))) {
    return(lapply(columns, function(name) read_groups(as_frame(groups)[name], frame)))
  }
  if (is.character(groups) && setequal(groups, columns)) return(label_rows(scope, frame, NULL))
  abort(
    "The model was calibrated by ", listing(columns, quote = TRUE), ". Put those columns in the ",
    "table, or give a table of them as groups."
  )
}

# Each row's own weight, shared with all its holder's other rows. The sharing comes before any group
# or the claimants are picked out. A fleet with one claim among twenty vehicles then counts as a
# twentieth of a claimant, as it does for a new holder.
row_weights <- function(scope) {
  if (is.null(scope$holders)) return(scope$weights$values)
  (scope$weights$values %||% 1) / holder_row_counts(scope$holders$codes)
}

holder_row_counts <- function(codes) tabulate(codes)[codes]
