# Values as they cross reticulate: nested lists whose data are all raw vectors. reticulate's own
# conversions vary with its version, NumPy's and pandas'; bytes do not.
#
#   NULL                  None
#   one value             a scalar. A whole number is an int, unless wrapped in I()
#   vector, matrix        an array; python_vector() makes one of a single value too
#   factor, Date, POSIXct a Categorical, datetimes, local times as UTC; a difftime counts days
#   data frame            a DataFrame, with the row names as index and `alpha` among its attrs
#   list, named list      list, dict
#   any other in Python   a claimband_python_object, which holds its pickle and so survives saveRDS

python_vector <- function(values) {
  if (!is.null(values)) structure(list(values), class = "claimband_python_vector")
}

to_python <- function(value) {
  if (is.null(value)) return(list(kind = "null"))
  if (inherits(value, "claimband_python")) value <- value$template
  if (inherits(value, "claimband_python_object")) {
    return(list(kind = "object", pickle = value$pickle))
  }
  if (inherits(value, "claimband_python_vector")) return(vector_node(value[[1]]))
  if (is.data.frame(value)) return(frame_node(as_frame(value)))
  if (is.list(value) && !inherits(value, "POSIXlt")) return(list_node(lapply(value, to_python)))
  atomic_node(value)
}

atomic_node <- function(value) {
  if (length(dim(value)) > 1) {
    return(list(kind = "matrix", values = vector_node(c(value)), shape = vector_node(dim(value))))
  }
  node <- vector_node(value)
  if (length(value) != 1) return(node)
  if (is_plain_whole(value)) node$kind <- "integer"
  list(kind = "scalar", values = node)
}

is_plain_whole <- function(value) {
  is_number(value) && !is.object(value) && abs(value) < 2^53 && value == round(value)
}

list_node <- function(nodes) {
  names <- names(nodes)
  if (is.null(names)) return(list(kind = "list", items = nodes))
  if (anyDuplicated(names)) abort("A list for Python must have distinct names, or none.")
  list(kind = "dict", names = write_text(names), items = unname(nodes))
}

frame_node <- function(frame) {
  column <- function(values, name) vector_node(values, column_title(name), row_labels(frame))
  columns <- stats::setNames(Map(column, frame, names(frame)), names(frame))
  list(
    kind = "frame", columns = list_node(columns), rows = vector_node(row_labels(frame)),
    attributes = to_python(attributes(frame)[intersect(remembered, names(attributes(frame)))])
  )
}

vector_node <- function(values, what = "A vector for Python", rows = seq_along(values)) {
  if (!is.atomic(values) && !is.list(values)) {
    abort("Python cannot be given an R ", class(values)[[1]], ".")
  }
  check_plain(values, what)
  if (is.factor(values) || is.character(values)) return(labels_node(values))
  if (holds_dates(values)) {
    numbers <- if (inherits(values, "Date")) as.double(values) else local_seconds(values)
    refuse_rows(is.infinite(numbers), rows, paste(what, "is infinite"))
    return(numbers_node(if (inherits(values, "Date")) "date" else "time", numbers))
  }
  kind <- if (is.logical(values)) "logical" else if (is.integer(values)) "integer" else "double"
  numbers_node(if (inherits(values, "difftime")) "double" else kind, as_numbers(values, rows, what))
}

labels_node <- function(values) {
  found <- factorize(values)
  levels <- utils::head(found$labels, -1)
  kind <- if (is.ordered(values)) "ordered" else if (is.factor(values)) "factor" else "text"
  codes <- replace(found$codes, found$codes > length(levels), NA)
  numbers_node(kind, codes, levels = write_text(levels))
}

numbers_node <- function(kind, numbers, ...) {
  list(kind = kind, data = writeBin(as.double(numbers), raw(), endian = "little"), ...)
}

from_python <- function(node) {
  value <- switch(node$kind,
    null = NULL,
    object = structure(
      list(type = read_text(node$type), pickle = node$pickle), class = "claimband_python_object"
    ),
    list = ,
    dict = lapply(node$items, from_python),
    matrix = array(from_python(node$values), from_python(node$shape)),
    frame = frame_from_python(node),
    vector_from_python(node)
  )
  if (!is.null(node$names)) names(value) <- read_text(node$names)
  value
}

# What a table of intervals remembers of how it was made.
remembered <- c("alpha", "made_by")

frame_from_python <- function(node) {
  rows <- from_python(node$rows)
  if (!is.integer(rows)) rows <- as.character(rows)
  if (identical(rows, seq_along(rows))) rows <- .set_row_names(length(rows))
  frame <- structure(from_python(node$columns), class = "data.frame", row.names = rows)
  for (name in remembered) attr(frame, name) <- from_python(node$attributes)[[name]]
  frame
}

vector_from_python <- function(node) {
  numbers <- readBin(node$data, "double", length(node$data) / 8, endian = "little")
  numbers[is.na(numbers)] <- NA
  switch(node$kind,
    double = numbers,
    integer = as.integer(numbers),
    logical = as.logical(numbers),
    date = .Date(numbers),
    time = .POSIXct(numbers, "UTC"),
    text = read_text(node$levels)[numbers],
    structure(
      as.integer(numbers), levels = read_text(node$levels), class = unique(c(node$kind, "factor"))
    )
  )
}

# UTF-8, each string ended by a zero byte.
write_text <- function(text) writeBin(as_utf8(text), raw(), useBytes = TRUE)

read_text <- function(bytes) {
  text <- readBin(bytes, "character", sum(bytes == 0))
  Encoding(text) <- "UTF-8"
  text
}
