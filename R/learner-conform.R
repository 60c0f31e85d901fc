# Give a model that was fitted elsewhere its columns in the types that it knows, and trace whatever
# goes wrong inside it to a column and a row.

recorded_levels <- function(model) {
  if (!inherits(model, c("lm", "gbm", "ranger", "randomForest"))) return(NULL)
  if (inherits(model, "gbm")) return(stats::setNames(model$var.levels, model$var.names))
  if (inherits(model, "lm")) return(c(model$xlevels, lapply(model[["var.summary"]], levels)))
  model[["forest"]][["xlevels"]] %||% model[["forest"]][["covariate.levels"]]
}

# For each column that the model reads: its levels, "number", or NULL to leave it as it comes. Tree
# libraries read a factor by its codes, so without the model's own levels the table's must serve.
column_forms <- function(model, frame) {
  known <- recorded_levels(model)
  classes <- attr(model_terms(model), "dataClasses")
  Map(function(name, values) {
    if (is.character(known[[name]])) return(list(levels = known[[name]]))
    if (holds_numbers(values) || isTRUE(classes[name] == "numeric")) {
      return(list(number = TRUE, whole = is.integer(values)))
    }
    if (inherits(model, "lm") || is.logical(values)) return(list())
    if (is.character(values) && inherits(model, "ranger")) {
      abort(
        "This ranger keeps no levels, so make '", name, "' a factor with those of training. For a ",
        "forest that was trained on text, they are in sorted order."
      )
    }
    list(levels = levels(as.factor(values)))
  }, names(frame), frame)
}

# gbm has a branch for missing values, and so has a ranger that was trained with some.
takes_gaps <- function(model) {
  inherits(model, "gbm") ||
    (inherits(model, "ranger") && length(model$forest$child.nodeIDs[[1]]) > 2)
}

# factor(x) inside a formula spells the integer 100000 otherwise than the double.
as_known_numbers <- function(values, whole) {
  fits <- all(values == round(values) & abs(values) < 2^31, na.rm = TRUE)
  if (whole && fits) as.integer(values) else values
}

conform <- function(fitted, x) {
  rows <- row_labels(x)
  for (name in names(fitted$forms)) {
    form <- fitted$forms[[name]]
    values <- x[[name]]
    title <- column_title(name)
    check_plain(values, title)
    may_lack <- any(takes_gaps(fitted$model), anyNA(form$levels),
                    fitted$learner$options$own_predict)
    refuse_rows(is.na(values) & !may_lack, rows, paste(title, "is missing"))
    if (!is.null(form$levels)) {
      codes <- match(labels_of(values), as_utf8(form$levels))
      codes[is.na(codes)] <- match(as.character(values), form$levels)[is.na(codes)]
      refuse_rows(is.na(codes) & !is.na(values), rows,
                  paste(title, "has a level that the fitted model lacks"))
      x[[name]] <- factor(form$levels[codes], form$levels, exclude = NULL,
                          ordered = is.ordered(values))
    } else if (isTRUE(form$number) && !inherits(values, c("Date", "POSIXt", "difftime"))) {
      x[[name]] <- as_known_numbers(as_numbers(values, rows, title), form$whole)
    }
  }
  x
}

#' @export
predict_learner.claimband_fitted_adopted <- function(fitted, x, exposure = NULL) {
  options <- fitted$learner$options
  x <- conform(fitted, x)
  ask <- function(rows) keeping_stream(options$predict(fitted$model, rows))
  if (options$own_predict) return(ask(x))
  withCallingHandlers(ask(x), error = function(error) {
    if (inherits(error, "claimband_error")) return()
    abort(
      trace_failure(ask, x, conform(fitted, fitted$sample)),
      ", which the fitted model cannot take (",
      conditionMessage(error), ")."
    )
  })
}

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

# A term such as I(x - mean(x)) would give a policy another prediction in another batch.
refuse_batch_effects <- function(fitted, role) {
  together <- predict_learner(fitted, fitted$sample)
  for (row in unique(c(1, length(together)))) {
    alone <- predict_learner(fitted, fitted$sample[row, , drop = FALSE])
    if (isTRUE(abs(alone - together[[row]]) > 1e-8 * abs(alone))) {
      abort(
        "The ", role, " model predicts a policy differently alone and among others. Replace terms ",
        "such as mean(x) or cut(x, 5) by fixed numbers."
      )
    }
  }
}
