# Read `y ~ a + b`, `y ~ .` or `y ~ . - id` as plain column names. A claim model's other terms are
# made into columns first, in conformal-formula.R.

# With an `amount` to derive the outcome from, the left may be empty. A dot stands for `dot`.
read_formula <- function(formula, frame, amount = NULL, dot = names(frame)) {
  if (!inherits(formula, "formula") || (length(formula) != 3 && is.null(amount))) {
    abort("formula must have the severity on its left and predictors on its right, as in y ~ .")
  }
  outcome <- if (length(formula) == 3) formula_columns(formula[[2]], character())
  if (length(outcome) != length(formula) - 2) abort("The left of the formula must be one column.")
  predictors <- formula_columns(formula[[length(formula)]], dot)
  absent <- setdiff(c(outcome, as_utf8(all.vars(formula))), c(names(frame), "."))
  if (length(absent) > 0) {
    abort("The formula names columns that the table lacks: ", listing(absent, quote = TRUE), ".")
  }
  list(outcome = outcome, predictors = setdiff(predictors, c(outcome, name_of(amount))))
}

formula_columns <- function(term, all) {
  if (identical(term, quote(.))) return(all)
  if (identical(term, 1)) return(character())
  if (is.name(term)) return(as_utf8(as.character(term)))
  operator <- if (is.call(term)) deparse(term[[1]])[[1]] else ""
  if (operator == "(") return(formula_columns(term[[2]], all))
  joins <- length(term) == 3 && (operator == "+" || (operator == "-" && !identical(term[[3]], 1)))
  if (!joins) {
    abort(
      "The formula takes plain columns, not ", deparse(term)[[1]], ". Add that to the table as ",
      "a column, and give exposure through its own argument."
    )
  }
  combine <- if (operator == "+") union else setdiff
  combine(formula_columns(term[[2]], all), formula_columns(term[[3]], all))
}
