#' R's usual questions of a model
#'
#' `update()` fits a claim model again with a changed formula or arguments, and `formula()` spells
#' out its predictors. `nobs()` counts the rows that trained, calibrated and tested a model.
#'
#' `fitted()` is each row's prediction, and `residuals()` is its outcome, after any floor and cap,
#' less that. A model keeps no table, so without `newdata` they look for the one that
#' [claim_model()] was given. The model has seen those rows, so they flatter it:
#' [validation_report()] uses the held-out ones. `coef()` says why there are no coefficients.
#'
#' @param object,x A model.
#' @param formula. A change to the formula, as in `. ~ . - cover`.
#' @param newdata,new_data Policies; for `residuals()`, with their outcomes.
#' @param evaluate Whether to fit, or only to give the call.
#' @param ... For `update()`, arguments of [claim_model()] to change. Otherwise, must be empty.
#' @return A model, a formula, a count, or a number for each row.
#' @examples
#' book <- transform(synthetic_portfolio(2000), paid = y * d)
#' fit <- claim_model(paid ~ x1 + x2 + sqrt(x5), book, threads = 1)
#' formula(update(fit, . ~ . - x2))
#' nobs(fit)
#' head(residuals(fit))
#' @name model-methods
NULL

#' @rdname model-methods
#' @export
update.claimband_model <- function(object, formula., ..., evaluate = TRUE) {
  if (is.null(object[["call"]])) {
    abort("Only a model straight from claim_model() keeps its call. Fit this one again with the ",
          "function that made it.")
  }
  call <- object$call
  if (!missing(formula.)) {
    call$formula <- bare_code(stats::update(stats::formula(object), formula.))
  }
  changes <- match.call(expand.dots = FALSE)$...
  if (!all(nzchar(names(changes) %||% character(length(changes))))) {
    abort("Name each argument that is to change.")
  }
  call <- as.call(utils::modifyList(as.list(call), as.list(changes)))
  for (name in names(Filter(function(value) identical(value, not_saved), as.list(call)))) {
    abort("This model did not keep ", name, "; give it to update().")
  }
  if (evaluate) eval(call, parent.frame()) else call
}

# A formula without its environment, which may hold anything.
bare_code <- function(formula) as.call(as.list(formula))

# do.call() puts whole tables into a call. A model must not keep them.
kept_call <- function(call) {
  call[[1]] <- quote(claimband::claim_model)
  for (i in seq_along(call)[-1]) {
    if (inherits(call[[i]], "formula")) call[[i]] <- bare_code(call[[i]])
    is_rows <- names(call)[[i]] %in% c("data", "like", "subset") && !is.null(call[[i]])
    if (is_rows && !is.language(call[[i]])) call[[i]] <- not_saved
  }
  call
}

#' @rdname model-methods
#' @export
formula.conformal_model <- function(x, ...) {
  refuse_dots(...)
  is_borrowed <- inherits(x, c("tariff_model", "loboost")) | length(x[["adopted"]]) > 0
  if (is_borrowed || is.null(outcome_names(x))) {
    abort("This model is built on others, and has no formula. Ask those for theirs.")
  }
  exposure <- x$layout$exposure
  parts <- lapply(setdiff(schema_names(x$layout$schema), exposure), function(name) {
    if (name %in% term_names(x)) term_as_code(name) else as.name(name)
  })
  # update() repeats an argument of the call, so that needs no offset.
  if (all(inherits(x, "claim_model"), !is.null(exposure), is.null(x[["call"]]$exposure))) {
    parts <- c(parts, bquote(offset(log(.(as.name(exposure))))))
  }
  right <- Reduce(function(left, part) call("+", left, part), parts) %||% 1
  eval(call("~", as.name(outcome_names(x)[[1]]), right), parent.frame())
}

# The name may have come from a file, and a refit would run it. So it is taken for code only if it
# calls nothing but arithmetic.
term_as_code <- function(name) {
  harmless <- c(numeric_operations, names(other_operations), "(", "I", "c", ":", "seq", "factor",
                "as.factor", "ordered", "relevel", "as.character", "as.numeric", "as.integer",
                "as.double", "scale")
  is_harmless <- function(code) {
    if (!is.call(code)) return(TRUE)
    code_name(code[[1]]) %in% harmless && all(vapply(as.list(code)[-1], is_harmless, NA))
  }
  code <- tryCatch(str2lang(name), error = function(error) NULL)
  if (is.call(code) && is_harmless(code)) code else as.name(name)
}

#' @rdname model-methods
#' @importFrom stats nobs
#' @export
nobs.claimband_model <- function(object, ...) {
  object <- upgraded(object)
  if (inherits(object, "triage_rule")) return(object$summary["all", "risks"])
  scored <- length(object[["calibration"]]$y %||% object[["scores"]])
  if (inherits(object, "two_stage_oob")) return(scored) # It scores its own training rows.
  as.integer(sum(object[["training"]]$rows, scored, object[["held_out"]]$n[1]))
}

#' @rdname model-methods
#' @export
fitted.claimband_model <- function(object, newdata = NULL, ..., new_data = NULL) {
  refuse_dots(...)
  frame <- rows_asked_of(object, newdata %||% new_data, parent.frame())
  # No level is too high for 50% intervals, and the prediction is the same at every level.
  stats::setNames(predict(object, frame, alpha = 0.5)$prediction, row_labels(frame))
}

#' @rdname model-methods
#' @export
residuals.claimband_model <- function(object, newdata = NULL, ..., new_data = NULL) {
  refuse_dots(...)
  frame <- rows_asked_of(object, newdata %||% new_data, parent.frame())
  read_outcome(upgraded(object), frame)$y - stats::fitted(object, frame)
}

#' @rdname model-methods
#' @export
coef.claimband_model <- function(object, ...) {
  abort("A ", class(object)[[1]], " has no coefficients: its figures come from several learners ",
        "and a calibration. See predict_stages() for each policy's parts, or give your own glm ",
        "to tariff_model().")
}

# The table given, or else the one that the model was fitted from, if `env` still has it.
rows_asked_of <- function(object, table, env) {
  if (inherits(object, "triage_rule")) {
    abort("A triage rule makes decisions, and not predictions. Use predict().")
  }
  if (!is.null(table)) return(as_frame(table))
  call <- object[["call"]]
  found <- tryCatch({
    frame <- subset_rows(as_frame(eval(call$data, env)), call$subset, env)
    if (identical(object$origin$fingerprint, table_fingerprint(object, frame))) frame
  }, error = function(error) NULL)
  found %||% abort("The model keeps no table, and the one that it was fitted from is not at hand ",
                   "unchanged. Give policies as newdata.")
}
