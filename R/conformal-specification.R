# The columns' roles and every option of a fit from one table, checked before any long work.

calibration_options <- c("groups", "protected", "confidence", "holder", "weights", "half_life",
                         "like")

specification_options <- c(calibration_options, "exposure", "negative", "cap", "period", "trend",
                           "holdout", "calibration", "alpha", "seed", "tail", "ceiling",
                           "experience")

# The value of an option that a model does not keep.
not_saved <- "(not saved)"

# `arguments` is the environment of a call to claim_model() or tariff_model(). This checks all that
# can be checked without a table.
new_specification <- function(y, arguments, shape) {
  spec <- c(list(y = y), mget(specification_options, arguments))
  spec["trend"] <- list(named_trend(spec$trend))
  check_choice("tail", spec$tail, c("auto", "pareto", "bounded"))
  check_choice("experience", spec$experience, c("all", "calibration"))
  check_conflicts(c(spec, shortest = identical(shape, "shortest"),
                    bounded = spec$tail == "bounded"))
  check_alpha(spec$alpha)
  check_whole("seed", spec$seed, -.Machine$integer.max, .Machine$integer.max)
  for (name in c("cap", "half_life", "ceiling")) check_positive(name, spec[[name]] %||% 1)
  roles <- c("protected", "holder", "weights")
  if (!is.character(unlist(spec$groups) %||% "") ||
        !all(vapply(spec[roles], function(name) is_string(name %||% ""), NA))) {
    abort(must_name_columns)
  }
  named <- names(Filter(is_string, spec[c(roles, "exposure", "period")]))
  spec[named] <- lapply(spec[named], name_of)
  spec
}

must_name_columns <- "With one table, groups, protected, holder and weights must name its columns."

# Check every row of a table, then split the `rows` at random. `outcomes` are after any floor and
# before any cap, and `prices` is each row's value of the `index`, or 1.
split_book <- function(spec, frame) {
  frame[[spec$y]] <- floored(spec$y, frame, "y", spec$negative)
  for (role in c("exposure", "weights")) {
    if (!is.null(spec[[role]])) as_vector(spec[[role]], frame, role)
  }
  if (length(spec$groups) > ncol(frame)) abort(must_name_columns)
  index <- learn_index(spec$period, spec$trend, frame)
  holders <- read_scope(frame, spec$groups, spec$protected, spec$confidence, spec$holder)$holders
  if (is.null(holders)) hint_at_holder(frame)
  rows <- partition(nrow(frame), spec$holdout, spec$calibration, spec$seed, holders)
  if (length(rows$calibration) == 0) {
    abort("The calibration table has no rows; raise the calibration share.")
  }
  list(specification = spec, frame = frame, outcomes = frame[[spec$y]], index = index,
       prices = rep_len(index_at(index, frame), nrow(frame)), rows = rows)
}

book_part <- function(book, part) book$frame[book$rows[[part]], , drop = FALSE]

# In the money of the base period.
training_rows <- function(book) {
  rows <- book_part(book, "train")
  rows[[book$specification$y]] <- (book$outcomes / book$prices)[book$rows$train]
  for (name in book$index[["trended"]]) {
    money <- as_vector(name, rows, "The tariff", allow_negative = TRUE)
    rows[[name]] <- money / book$prices[book$rows$train]
  }
  rows
}
