# Accept the table and vector types users have, as a plain data frame and plain doubles.

as_frame <- function(table) {
  if (!is.data.frame(table) && !is.matrix(table)) {
    abort("Expected a data frame with one row a policy, not ", class(table)[[1]], ".")
  }
  if (is.matrix(table) && is.null(colnames(table))) {
    colnames(table) <- paste0("x", seq_len(ncol(table)) - 1) # as Python names them
  }
  frame <- as.data.frame(table)
  names(frame) <- as_utf8(names(frame))
  for (j in which(vapply(frame, inherits, NA,
                         "haven_labelled"))) frame[[j]] <- unlabelled(frame[[j]])
  if (anyDuplicated(names(frame))) {
    repeated <- unique(names(frame)[duplicated(names(frame))])
    abort("Column names must be unique; repeated: ", listing(repeated, quote = TRUE), ".")
  }
  frame
}

# SPSS declares some codes to be missing values.
unlabelled <- function(values) {
  if (!inherits(values, "haven_labelled")) return(values)
  plain <- as.vector(unclass(values))
  ends <- attr(values, "na_range", exact = TRUE)
  in_range <- if (is.null(ends)) FALSE else plain >= ends[[1]] & plain <= ends[[2]]
  replace(plain, which(plain %in% attr(values, "na_values", exact = TRUE) | in_range), NA)
}

# A data frame of `columns`, with the rows of `like`. data.frame() would alter names.
new_frame <- function(columns, like) {
  names(columns) <- as.character(names(columns))
  structure(columns, class = "data.frame", row.names = .row_names_info(like, 0L))
}

row_labels <- function(frame) attr(frame, "row.names")

# In the C locale, enc2utf8() would escape the bytes of text that is already UTF-8.
as_utf8 <- function(text) {
  text <- as.character(text)
  unmarked <- Encoding(text) == "unknown" & validUTF8(text) & !l10n_info()[["Latin-1"]]
  if (any(unmarked)) Encoding(text)[unmarked] <- "UTF-8"
  enc2utf8(text)
}

unused_name <- function(name, taken) {
  while (name %in% taken) name <- paste0(name, "_")
  name
}

require_columns <- function(frame, names) {
  absent <- setdiff(names, names(frame))
  if (length(absent) > 0) {
    abort("The table lacks columns the model was fitted on: ", listing(absent, quote = TRUE), ".")
  }
}

name_of <- function(values) if (is_string(values)) as_utf8(values)

describe <- function(values, role) {
  if (is_string(values) && values != role) paste0(role, " ('", values, "')") else role
}

# One value for each row of `frame`, from a column name or a vector.
as_series <- function(values, frame, role) {
  if (is.null(values)) abort(role, " is required: give a vector or the name of a column.")
  if (is_string(values)) {
    name <- as_utf8(values)
    if (!name %in% names(frame)) {
      abort(role, " names the column '", name, "', which the table lacks.")
    }
    return(frame[[name]])
  }
  if (is.data.frame(values) && ncol(values) == 1) values <- values[[1]]
  if (length(values) != nrow(frame)) {
    abort(role, " has ", length(values), " values but the table has ", nrow(frame), " rows.")
  }
  unlabelled(values)
}

check_plain <- function(values, what) {
  listed <- is.list(values) && !inherits(values, "POSIXlt")
  if (listed || NCOL(values) != 1 || is.complex(values)) {
    abort(what, " must hold one number or label a row.")
  }
  # Without its package, a 64-bit integer would be read as a tiny double.
  if (inherits(values, "integer64")) require_package("bit64", what)
}

# Doubles, NA where missing. Dates count local days from 1970, and a factor is read by its labels.
as_numbers <- function(values, rows, what) {
  check_plain(values, what)
  if (inherits(values, "POSIXt")) return(local_seconds(values) / seconds_a_day)
  if (inherits(values, "difftime")) return(as.double(values, units = "days"))
  if (!is.character(values) && !is.factor(values)) return(as.double(values))
  text <- as.character(values)
  numbers <- suppressWarnings(as.double(text))
  bad <- is.na(numbers) & !is.nan(numbers) & !is.na(text)
  if (any(bad)) {
    words <- listing(unique(text[bad]), quote = TRUE)
    abort(what, " must hold numbers, but has ", words, " in ", name_rows(rows[bad]), ".")
  }
  numbers
}

# What join_claims() adds.
joined_columns <- c("claim_count", "claim_amount")

missing_outcome_advice <- paste(
  "A missing outcome is not zero. Leave out policies whose claims are not yet known, as",
  "join_claims does with young=\"drop\"."
)

# One finite double for each row of `frame`, refusing anything else by row.
as_vector <- function(values, frame, role, allow_negative = FALSE) {
  what <- describe(values, role)
  rows <- row_labels(frame)
  numbers <- as_numbers(as_series(values, frame, role), rows, what)
  is_outcome <- role == "y" || any(name_of(values) %in% joined_columns)
  refuse_rows(is.na(numbers), rows, paste(what, "is missing"),
              if (is_outcome) missing_outcome_advice)
  refuse_rows(is.infinite(numbers), rows, paste(what, "is infinite"))
  if (!allow_negative) refuse_rows(numbers < 0, rows, paste(what, "is negative"))
  numbers
}

# stats::median() averages in extended precision, which can differ from Python in the last bit.
plain_median <- function(values) {
  sorted <- sort(values)
  n <- length(sorted)
  if (n %% 2 == 1) sorted[[(n + 1) / 2]] else (sorted[[n / 2]] + sorted[[n / 2 + 1]]) / 2
}
