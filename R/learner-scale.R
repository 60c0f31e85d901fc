# Refuse a model whose mean is not on the scale of the outcome, such as a model of its log.

outcome_transforms <- c("log", "log1p", "log2", "log10", "sqrt")
# An outcome is tried at 1, 2 and 3 times each of these, to find a stretch between floor and cap.
outcome_steps <- 10^(0:6)
# Its other columns are held at each of these in turn: a divisor or deductible, and a cap.
outcome_held <- c(1, 1e9)
# Two books' quartiles of claim size are within this factor of each other.
like_amounts <- 3

# Judge by the model's family, and by the left side of its formula.
check_scale <- function(model) {
  family <- family_without_mean(model)
  if (!is.null(family)) {
    abort(
      "The fitted model's family, ", family, ", does not predict the mean of the outcome. Give a ",
      "function of the table that returns that mean, or ", column_route, "."
    )
  }
  # Whatever stands on the left, the mean is a probability.
  is_binomial <- inherits(model, "glm") && model$family$family %in% c("binomial", "quasibinomial")
  if (is_binomial) return(invisible())
  outcome <- outcome_code(model)
  env <- environment(model_terms(model)) %||% globalenv()
  if (is.call(outcome) && !keeps_scale(outcome, env)) off_scale("fitted", code_name(outcome))
}

off_scale <- function(role, predicted) {
  abort(
    "The ", role, " model predicts ", predicted, ", which is not on the scale of the outcome. ",
    "Give a function of the table that returns the mean on that scale, or fit with a log link."
  )
}

# The name of such a family; otherwise NULL.
family_without_mean <- function(model) {
  if (inherits(model, "gbm") && !model$distribution$name %in% names(gbm_inverse_links)) {
    return(model$distribution$name)
  }
  if (!inherits(model, "gam")) return(NULL)
  name <- model$family$family
  # Of mgcv's families that do more than undo a link, only ziP() gives one mean a row.
  is_zip <- grepl("^zero inflated poisson", name, ignore.case = TRUE)
  if (inherits(model$family, "general.family") || (has_own_mean(model) && !is_zip)) name
}

# ranger keeps its formula only as it stood in the call.
outcome_code <- function(model) {
  given <- list(model_terms(model) %||% if (inherits(model, "gam")) model$terms)
  if (inherits(model, "ranger")) given <- as.list(model$call)[-1]
  for (code in given) {
    if (is.call(code) && identical(code[[1]], quote(`~`)) && length(code) == 3) return(code[[2]])
  }
}

# A column, a ratio, a cap, a layer or an indicator does. A curve does not.
keeps_scale <- function(code, env) {
  if (any(outcome_transforms %in% functions_in(code))) return(FALSE)
  code <- without_tables(code)
  names <- names_in(code)
  outcome_at <- function(value, name, held) {
    columns <- stats::setNames(as.list(ifelse(names == name, value, held)), names)
    tryCatch(suppressWarnings(as.double(eval(code, columns, env)))[[1]], error = function(error) NA)
  }
  tried <- expand.grid(value = outer(1:3, outcome_steps), name = names, held = outcome_held,
                       stringsAsFactors = FALSE)
  values <- matrix(as.double(unlist(do.call(Map, c(outcome_at, tried)))), 3)
  first <- values[2, ] - values[1, ]
  second <- values[3, ] - values[2, ]
  straight <- is.finite(first) & first > 0 & abs(first - second) <= 1e-9 * first
  any(straight, na.rm = TRUE) || all(values %in% 0:1)
}

# book$paid and book[, "paid"] each become one name.
without_tables <- function(code) {
  if (!is.call(code)) return(code)
  if (function_name(code) %in% c("$", "[", "[[")) return(as.name(code_name(code)))
  as.call(c(code[[1]], lapply(as.list(code)[-1], without_tables)))
}

# Refuse training `outcomes` that are spread like the logs of these claims' `amounts`.
check_amounts <- function(role, outcomes, amounts) {
  # A residual added to a fitted value misses zero by rounding.
  outcomes <- outcomes[outcomes > sqrt(.Machine$double.eps)]
  if (length(outcomes) == 0 || !any(amounts > 0)) return(invisible())
  own <- stats::quantile(outcomes, 1:3 / 4, na.rm = TRUE)
  logs <- log(stats::quantile(amounts[amounts > 0], 1:3 / 4))
  reach <- log(like_amounts)
  if (all(abs(own - logs) < reach & logs - log(own) > reach)) {
    off_scale(role, "what look like the logs of amounts")
  }
}
