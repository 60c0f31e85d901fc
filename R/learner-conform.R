# Give a model that was fitted elsewhere its columns in the types that it knows, and trace whatever
# goes wrong inside it to a column and a row.

recorded_levels <- function(model) {
  if (!inherits(model, c("lm", "gbm", "ranger", "randomForest"))) return(NULL)
  if (inherits(model, "gbm")) return(stats::setNames(model$var.levels, model$var.names))
  if (inherits(model, "lm")) return(c(model$xlevels, lapply(model[["var.summary"]], levels)))
  model[["forest"]][["xlevels"]] %||% model[["forest"]][["covariate.levels"]]
}

# For each column that the model reads: its `levels`, or that it is a `number`; or nothing, to leave
# it as it comes. Tree libraries read a factor by its codes, so without the model's own levels the
# table's must serve. `training` has the model's own rows, if it keeps them.
column_forms <- function(model, frame, training = NULL) {
  known <- recorded_levels(model)
  form_of <- function(name) {
    if (inherits(model, "lm")) return(formula_form(model, name, known[[name]], frame, training))
    tree_form(model, name, known[[name]], frame[[name]])
  }
  sapply(names(frame), form_of, simplify = FALSE)
}

# NULL if the model does not read the column as a number.
number_form <- function(model, name, values) {
  classes <- attr(model_terms(model), "dataClasses")
  if (holds_numbers(values) || isTRUE(classes[name] == "numeric")) {
    list(number = TRUE, whole = is.integer(values))
  }
}

tree_form <- function(model, name, levels, values) {
  if (is.character(levels)) return(list(levels = levels))
  number <- number_form(model, name, values)
  if (!is.null(number) || is.logical(values)) return(number %||% list())
  if (is.character(values) && inherits(model, "ranger")) {
    abort(
      "This ranger keeps no levels, so make '", name, "' a factor with those of training. For a ",
      "forest that was trained on text, they are in sorted order."
    )
  }
  list(levels = levels(as.factor(values)))
}

# A formula's code may treat text, a factor and a number differently, so each gets its type back.
formula_form <- function(model, name, levels, frame, training) {
  own <- training[[name]]
  # Dates and the like stay as they come.
  if (is.object(own) && !is.factor(own)) own <- NULL
  text <- is.character(own) && !inherits(model, "gam")
  if (is.character(levels)) {
    return(list(levels = levels, text = text, ordered = if (is.factor(own)) is.ordered(own)))
  }
  rows <- if (is.null(own)) frame else training
  number_form(model, name, rows[[name]]) %||%
    if (is.factor(rows[[name]])) wrapped_factor_form(model, name, rows) else list(text = text)
}

# A factor that only the formula's own code reads. If that code goes by the order of its levels, as
# as.numeric() does, no other `levels` will do. Otherwise new ones may follow those `declared`.
wrapped_factor_form <- function(model, name, rows) {
  rows <- rows[telling_rows(rows), , drop = FALSE]
  values <- rows[[name]]
  reversed <- replace(rows, name, list(factor(values, rev(levels(values)))))
  agree <- function() {
    Map(same_values, term_values(model, name, rows), term_values(model, name, reversed))
  }
  goes_by_order <- tryCatch(!all(unlist(agree())), error = function(error) TRUE)
  form <- list(levels(values), is.ordered(values))
  stats::setNames(form, c(if (goes_by_order) "levels" else "declared", "ordered"))
}

# The values of the formula's terms that read the column `name`.
term_values <- function(model, name, rows) {
  variables <- as.list(attr(model$terms, "variables"))[-1]
  # These have any knots and coefficients filled in.
  for_new_rows <- as.list(attr(model$terms, "predvars"))[-1]
  lapply(Filter(function(code) name %in% names_in(code), term_code(model)), function(code) {
    place <- Position(function(variable) identical(variable, code), variables, nomatch = 0)
    suppressWarnings(eval(c(for_new_rows[place], code)[[1]], rows, environment(model$terms)))
  })
}

# A model that keeps neither its rows nor a factor's levels, and reads its codes, must be trusted.
warn_of_codes <- function(role, fitted) {
  model <- fitted$model
  coded <- if (inherits(model, "lm")) {
    unlist(lapply(term_code(model), converted_to_numbers))
  } else {
    names(Filter(function(form) !is.null(form[["levels"]]), fitted$forms))
  }
  recorded <- names(Filter(is.character, recorded_levels(model)))
  unknown <- setdiff(coded, c(recorded, names(model[["var.summary"]])))
  if (length(unknown) > 0) {
    warn(
      "reading_assumed",
      "The ", role, " model may read ", listing(unknown, quote = TRUE), " by the order of its ",
      "levels, which it does not keep. This table must give the same type and levels as in ",
      "training."
    )
  }
}

# as.numeric() reads a factor's codes, but a text's labels.
converted_to_numbers <- function(code) {
  if (!is.call(code)) return(NULL)
  converts <- function_name(code) %in% c("as.numeric", "as.double", "as.integer", "unclass")
  if (converts && is.name(code[[2]])) return(names_in(code))
  unlist(lapply(as.list(code)[-1], converted_to_numbers))
}

# The rows where the column `name` has a gap for which the model has no rule.
unhandled_gaps <- function(fitted, name, x) {
  model <- fitted$model
  gaps <- is.na(x[[name]])
  has_rule <- fitted$learner$options$own_predict || anyNA(fitted$forms[[name]][["levels"]])
  if (!any(gaps) || has_rule || inherits(model, "gbm")) return(gaps & FALSE)
  if (inherits(model, "ranger")) return(gaps & !name %in% columns_with_gap_rule(model$forest))
  if (!inherits(model, "lm")) return(gaps)
  # A formula may fill its own gaps.
  is_filled <- tryCatch(
    Reduce(`&`, lapply(term_values(model, name, x), stats::complete.cases)),
    error = function(error) FALSE
  )
  gaps & !is_filled
}

# From 0.17, a node of ranger has a third child if training showed where its gaps should go. Other
# gaps go left.
columns_with_gap_rule <- function(forest) {
  learned <- Map(function(children, columns) {
    if (length(children) > 2) columns[children[[3]] > 0]
  }, forest$child.nodeIDs, forest$split.varIDs)
  forest$independent.variable.names[unique(unlist(learned)) + 1]
}

# factor(x) inside a formula spells the integer 100000 otherwise than the double.
as_known_numbers <- function(values, whole) {
  fits <- all(values == round(values) & abs(values) < 2^31, na.rm = TRUE)
  if (whole && fits) as.integer(values) else values
}

conform <- function(fitted, x) {
  rows <- row_labels(x)
  for (name in names(fitted$forms)) {
    x[[name]] <- conform_column(x[[name]], fitted$forms[[name]], rows, column_title(name))
  }
  for (name in names(fitted$forms)) {
    refuse_rows(unhandled_gaps(fitted, name, x), rows, paste(column_title(name), "is missing"))
  }
  x
}

conform_column <- function(values, form, rows, title) {
  check_plain(values, title)
  ordered <- form[["ordered"]] %||% is.ordered(values)
  levels <- form[["levels"]] %||% form[["declared"]]
  if (!is.null(levels)) {
    codes <- match(labels_of(values), as_utf8(levels))
    codes[is.na(codes)] <- match(as.character(values), levels)[is.na(codes)]
    is_new <- is.na(codes) & !is.na(values)
    refuse_rows(is_new & is.null(form[["declared"]]), rows,
                paste(title, "has a level that the fitted model lacks"))
    labels <- ifelse(is_new, labels_of(values), levels[codes])
    values <- factor(labels, union(levels, labels[is_new]), exclude = NULL, ordered = ordered)
  } else if (isTRUE(form$number) && !inherits(values, c("Date", "POSIXt", "difftime"))) {
    values <- as_known_numbers(as_numbers(values, rows, title), form$whole)
  }
  if (isTRUE(form[["text"]]) && !is.character(values)) labels_of(values) else values
}

#' @export
predict_learner.claimband_fitted_adopted <- function(fitted, x, exposure = NULL) {
  check_unchanged(fitted)
  x <- conform(fitted, x)
  ask <- function(rows) ask_conformed(fitted, rows)
  if (fitted$learner$options$own_predict) return(ask(x))
  withCallingHandlers(ask(x), error = function(error) {
    if (inherits(error, "claimband_error")) return()
    abort(
      trace_failure(ask, x, conform(fitted, fitted$sample)),
      ", which the fitted model cannot take (",
      conditionMessage(error), ")."
    )
  })
}

# The model's own predictions, unchecked.
ask_adopted <- function(fitted, x) ask_conformed(fitted, conform(fitted, x))

ask_conformed <- function(fitted, x) keeping_stream(fitted$learner$options$predict(fitted$model, x))

# Halve the rows down to one that fails, then find a column that a known value mends.
trace_failure <- function(ask, x, sample) {
  fails <- function(rows) inherits(try(suppressWarnings(ask(rows)), silent = TRUE), "try-error")
  while (nrow(x) > 1) {
    first <- seq_len(nrow(x)) <= nrow(x) / 2
    x <- x[first == fails(x[first, , drop = FALSE]), , drop = FALSE]
  }
  for (name in names(sample)) {
    if (!fails(replace(x, name, sample[1, name, drop = FALSE]))) {
      return(paste0(column_title(name), " has '", x[[name]], "' in ", name_rows(row_labels(x))))
    }
  }
  paste("The table has values, first in", name_rows(row_labels(x)))
}
