# Arithmetic on columns, from a fixed list of operations. It is data: no code is ever run.
#
# An expression is a list: "column" and a name, "number" and an array, "text" and labels, or an
# operation and its arguments. Its value is a vector of numbers, of truth values, or of labels.

numeric_operations <- c(
  "+", "-", "*", "/", "^", "<", "<=", ">", ">=", "&", "|", "!", "pmin", "pmax", "log", "log1p",
  "log2", "log10", "exp", "sqrt", "abs", "floor", "ceiling"
)

as_floats <- function(values) {
  if (!is.character(values)) return(as.double(values))
  as.double(ifelse(values %in% c("TRUE", "FALSE"), 0 + (values == "TRUE"), values))
}

# Spelled as the encoder spells a level.
labels_of <- function(values) {
  found <- factorize(values)
  found$labels[found$codes]
}

alike <- function(...) {
  lapply(list(...), if (is.character(c(..1[0], ..2[0]))) labels_of else as_floats)
}

other_operations <- list(
  "==" = function(a, b) do.call(`==`, alike(a, b)),
  "!=" = function(a, b) do.call(`!=`, alike(a, b)),
  "%in%" = function(a, b) do.call(`%in%`, alike(a, b)),
  ifelse = function(test, yes, no) do.call(ifelse, c(list(as_floats(test) != 0), alike(yes, no))),
  cut = function(x, breaks, right, lowest, labels) {
    labels[.bincode(as_floats(x), breaks, right != 0, lowest != 0)]
  },
  lookup = function(x, labels, values) {
    places <- match(labels_of(x), labels)
    if (anyNA(places)) {
      abort("The saved model has no value for the level ",
            listing(unique(labels_of(x)[is.na(places)]), TRUE), ".")
    }
    values[places]
  }
)

evaluate_expression <- function(expression, columns) {
  operation <- expression[[1]]
  if (operation == "column") return(columns[[expression[[2]]]])
  if (operation == "number") return(expression[[2]]$values)
  if (operation == "text") return(unlist(expression[[2]]))
  values <- lapply(expression[-1], evaluate_expression, columns)
  if (!operation %in% numeric_operations) return(do.call(other_operations[[operation]], values))
  suppressWarnings(do.call(get(operation, baseenv()), lapply(values, as_floats)))
}

# Whether it has known operations only, and reads only these columns.
is_sound <- function(expression, columns) {
  if (!is_json_list(expression) || length(expression) < 2 || !is_string(expression[[1]])) {
    return(FALSE)
  }
  first <- expression[[2]]
  switch(expression[[1]],
    column = is_string(first) && first %in% columns,
    number = is_array(first),
    text = is_json_list(first) && all(vapply(first, is_string, NA)),
    expression[[1]] %in% c(numeric_operations, names(other_operations)) &&
      all(vapply(expression[-1], is_sound, NA, columns))
  )
}

function_name <- function(call) sub("^.*::", "", deparse(call[[1]])[[1]])

# The names in R code, less the fields that follow a `$`, packages, and the contrasts given to C().
names_in <- function(code) {
  if (is.name(code)) return(setdiff(as_utf8(as.character(code)), ""))
  if (!is.call(code)) return(character())
  if (deparse(code[[1]])[[1]] %in% c("::", ":::")) return(character())
  parts <- if (function_name(code) %in% c("$", "C")) code[2] else code[-1]
  unique(as.character(unlist(lapply(as.list(parts), names_in))))
}

# The expression for a formula's R `code`. What reads no column of the `sample` is a constant of
# `env`. With `by_level`, what reads one factor alone is kept as its value at each level.
translate <- function(code, sample, env, by_level = FALSE) {
  columns <- intersect(names_in(code), names(sample))
  if (length(columns) == 0) return(constant(eval(code, env)))
  if (is.name(code)) return(list("column", as_utf8(as.character(code))))
  if (by_level && length(columns) == 1 && is_worded(sample[[columns]])) {
    return(translate_by_level(code, sample[columns], env))
  }
  translate_call(code, function(part) translate(part, sample, env, by_level), sample, env)
}

# `read` translates an argument.
translate_call <- function(code, read, sample, env) {
  name <- function_name(code)
  arguments <- as.list(code)[-1]
  unchanged <- c("(", "I", "offset", "factor", "as.factor", "ordered", "relevel", "C",
                 "as.character")
  if (name %in% unchanged) return(read(arguments[[1]]))
  if (name %in% c("as.numeric", "as.double", "as.integer")) return(list("+", read(arguments[[1]])))
  if (name == "cut") return(translate_cut(match.call(cut.default, code), read, env))
  if (name == "scale") {
    centred <- list("-", read(arguments[[1]]), read(arguments$center %||% 0))
    return(list("/", centred, read(arguments$scale %||% 1)))
  }
  known <- name %in% setdiff(c(numeric_operations, names(other_operations)), "lookup") &
    is.null(names(arguments))
  insist(known && !(name == "log" & length(arguments) > 1), "it is not a known function")
  operands <- lapply(arguments, read)
  # R orders text by the locale, and a factor by its levels. We would read both as numbers.
  has_text <- any(vapply(operands, gives_text, NA, sample))
  insist(!(has_text & name %in% numeric_operations), "it orders text")
  c(list(name), operands)
}

gives_text <- function(expression, sample) {
  switch(expression[[1]], text = TRUE, column = is_worded(sample[[expression[[2]]]]), FALSE)
}

is_worded <- function(values) is.factor(values) || is.character(values)

translate_by_level <- function(code, column, env) {
  each <- column[!duplicated(column[[1]]), , drop = FALSE]
  values <- suppressWarnings(eval(code, each, env))
  insist(length(values) == nrow(each), "it has no single value at each level")
  known <- !is.na(values)
  values <- if (is.numeric(values)) as.double(values) else as.character(values)
  list("lookup", list("column", names(column)), constant(labels_of(each[[1]])[known]),
       constant(values[known]))
}

constant <- function(value) {
  if (is.character(value)) return(list("text", as.list(as_utf8(value))))
  list("number", new_array(value))
}

translate_cut <- function(call, read, env) {
  x <- read(call$x)
  breaks <- sort(eval(call$breaks, env))
  insist(length(breaks) > 1, "its breaks depend on the data")
  call$x <- numeric()
  options <- list(breaks, eval(call$right %||% TRUE, env),
                  eval(call$include.lowest %||% FALSE, env))
  c(list("cut", x), lapply(c(options, list(levels(eval(call, env)))), constant))
}
