# What a fitted model keeps of its own training, and the check that we read it as it was fitted.

# A call's `data` is evaluated again only if it does no more than pick rows and columns.
subsetting_functions <- c(
  "[", "[[", "$", "(", ":", "c", "-", "!", "&", "|", "==", "!=", "<", "<=", ">", ">=", "%in%",
  "is.na", "subset", "which"
)

# gbm fits on the link's scale. Any other of its distributions has no mean of the outcome.
gbm_inverse_links <- list(
  gaussian = identity, laplace = identity, tdist = identity, quantile = identity, poisson = exp,
  gamma = exp, tweedie = exp, bernoulli = stats::plogis,
  adaboost = function(eta) stats::plogis(2 * eta)
)

# The `columns` of its training `rows`, and the means that it `fitted`; or NULL if they are lost.
kept_fit <- function(model, columns) {
  if (inherits(model, "gbm")) return(kept_by_gbm(model, columns))
  if (!inherits(model, "lm")) return(NULL)
  intact <- function(table) if (is_intact(model, table)) table
  for (table in list(intact(model[["data"]]), intact(table_of_call(model)), model[["model"]])) {
    rows <- used_rows(model, table)
    if (!is.null(rows) && all(columns %in% names(rows))) {
      return(list(rows = rows[columns], fitted = fitted_means(model)))
    }
  }
}

used_rows <- function(model, table) {
  if (!is.data.frame(table)) return(NULL)
  places <- match(rownames(model[["model"]]) %||% names(model$residuals), rownames(table))
  if (length(places) != rows_fitted(model) || anyNA(places)) return(NULL)
  rows <- as.data.frame(table)[places, , drop = FALSE]
  stats::setNames(rows, as_utf8(names(rows)))
}

# NULL for a bam() whose fitted values are those of binned rows, or may lack an offset argument.
fitted_means <- function(model) {
  if (inherits(model, "bam") && !is.null(model[["dinfo"]] %||% model$call$offset)) return(NULL)
  if (has_own_mean(model)) gam_mean(model, model$linear.predictors) else model$fitted.values
}

# Only glm() keeps its table. Another model's may still be where its call says.
table_of_call <- function(model) {
  code <- model[["call"]][["data"]]
  if (!all(functions_in(code) %in% subsetting_functions)) return(NULL)
  tryCatch(eval(code, environment(model$terms)), error = function(error) NULL)
}

# Whether a table still gives each variable of the model frame that depends on the table alone. It
# may have been changed since; and glm() evaluates `data` twice, so its copy may be another draw.
is_intact <- function(model, table) {
  rows <- used_rows(model, table)
  if (is.null(rows) || is.null(model[["model"]])) return(FALSE)
  env <- environment(model$terms)
  variables <- as.list(attr(model$terms, "predvars"))[-1]
  kept <- as.list(model$model)[seq_along(variables)]
  if (!is.null(model$model[["(offset)"]])) {
    variables <- c(variables, model$call$offset)
    kept <- c(kept, model$model["(offset)"])
  }
  agrees <- function(variable, values) {
    !needs_table_alone(variable, rows, env) || same_values(eval(variable, rows, env), values)
  }
  tryCatch(suppressWarnings(all(unlist(Map(agrees, variables, kept)))),
           error = function(error) FALSE)
}

functions_in <- function(code) {
  if (!is.call(code)) return(character())
  c(function_name(code), unlist(lapply(as.list(code)[-1], functions_in)))
}

# Whether it reads no constant, and calls no function of the user's own.
needs_table_alone <- function(code, rows, env) {
  is_users <- function(name) {
    found <- get0(name, env, mode = "function")
    !is.null(found) && !is.primitive(found) && !isNamespace(environment(found))
  }
  all(names_in(code) %in% names(rows)) && !any(vapply(functions_in(code), is_users, NA))
}

# Factors are compared by their labels.
same_values <- function(a, b) {
  isTRUE(all.equal(as.vector(a), as.vector(b), check.attributes = FALSE))
}

# gbm keeps its terms as a matrix, with each factor's codes from 0.
kept_by_gbm <- function(model, columns) {
  if (is.null(model$data$x) || !setequal(columns, model$var.names)) return(NULL)
  # Its fitted values are those of all its trees.
  if (gbm_trees(model) < model$n.trees) return(NULL)
  x <- matrix(model$data$x, ncol = length(model$var.names))
  rows <- lapply(seq_along(model$var.names), function(j) {
    levels <- model$var.levels[[j]]
    if (is.character(levels)) factor(levels[x[, j] + 1], levels) else x[, j]
  })
  list(rows = new_frame(stats::setNames(rows, model$var.names), data.frame(x)),
       fitted = gbm_inverse_links[[model$distribution$name]](model$fit))
}

# The outcomes that it was fitted to, if it keeps them.
kept_outcomes <- function(model) {
  outcomes <- if (inherits(model, c("glm", "gam", "randomForest"))) {
    model[["y"]]
  } else if (inherits(model, "lm")) {
    model$fitted.values + model$residuals
  } else if (inherits(model, "gbm")) {
    model$data$y
  }
  if (is.numeric(outcomes)) as.double(outcomes)
}

check_fitted_values <- function(fitted, role, kept) {
  if (is.null(kept$fitted) || ncol(kept$rows) == 0) return(invisible())
  refuse <- function(reason) {
    abort(
      "The ", role, " model does not give its own fitted values on its training rows (", reason,
      "). It needs more than the table, or something that it reads has changed. Fit it again from ",
      "the table's columns alone, or ", column_route, "."
    )
  }
  # In another order, so that no vector from outside the table can line up with the rows.
  some <- rev(telling_rows(kept$rows))
  rows <- kept$rows[some, , drop = FALSE]
  ask <- function(rows) ask_adopted(fitted, rows)
  found <- tryCatch(answers_of(ask, rows), error = function(error) refuse(reason_of(error)))
  expected <- kept$fitted[some]
  wrong <- utils::head(which(differ(found, expected)), 1)
  refuse_batch_effects(role, ask, rows, found, may_fail = FALSE)
  if (length(wrong) > 0) {
    refuse(sprintf("%.6g where it fitted %.6g", found[[wrong]], expected[[wrong]]))
  }
}
