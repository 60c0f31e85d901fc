# What a claim model's formula adds to plain columns: terms such as log(x), an offset, and a subset.
#
# A model keeps these as `derived`: its `terms`, and the words of its `subset`. A term has a `name`,
# an `expression` of learner-expressions.R, the schema of the `sources` that it reads, and
# `is_factor`. It is missing wherever one of its sources is.

formula_operators <- c("+", "-", "*", "/", ":", "^", "%in%", "|", "(")

# The `formula` with each term's name in its place, the `code` of those terms, and the `exposure`
# column of any offset.
lift_terms <- function(formula) {
  code <- list()
  offsets <- list()
  lift <- function(part, removed = FALSE) {
    if (!is.call(part)) return(part)
    name <- function_name(part)
    if (name %in% formula_operators) {
      is_removed <- removed | (name == "-" & seq_along(part) == 3)
      return(as.call(c(part[[1]], Map(lift, as.list(part)[-1], is_removed[-1]))))
    }
    if (name == "offset" && !removed) {
      offsets <<- c(offsets, part)
      return(1)
    }
    code[[as_utf8(code_name(part))]] <<- part
    as.name(code_name(part))
  }
  if (inherits(formula, "formula")) formula[[length(formula)]] <- lift(formula[[length(formula)]])
  list(formula = formula, code = code, exposure = offset_column(unique(offsets)))
}

offset_column <- function(offsets) {
  if (length(offsets) == 0) return(NULL)
  column <- utils::head(all.vars(offsets[[1]]), 1)
  usual <- lapply(column, function(name) bquote(log(.(as.name(name)))))
  if (length(offsets) > 1 || !identical(as.list(offsets[[1]])[-1], usual)) {
    abort("The only offset is the log of the column of time at risk, as in offset(log(exposure)), ",
          "and not ", code_name(offsets[[length(offsets)]]), ". Add that time to the table.")
  }
  as_utf8(column)
}

exposure_column <- function(exposure, of_offset) {
  if (!is_string(exposure %||% "")) {
    abort("exposure must be the name of a column; add it to the table.")
  }
  if (length(unique(c(name_of(exposure), of_offset))) > 1) {
    abort("The offset is of '", of_offset, "', but exposure is '", exposure, "'. Give one of them.")
  }
  exposure %||% of_offset
}

# The rows that R `code` chooses. As in glm(), a missing condition leaves its row out.
subset_rows <- function(frame, code, env) {
  chosen <- eval(code, frame, env)
  if (is.null(chosen)) return(frame)
  rows <- seq_len(nrow(frame))
  is_condition <- is.logical(chosen) && length(chosen) == nrow(frame)
  are_numbers <- is.numeric(chosen) && all(abs(chosen) %in% rows) && !anyDuplicated(chosen)
  if (!is_condition && !are_numbers) {
    abort("subset must be a condition with one value a row, or distinct row numbers.")
  }
  rows <- if (is_condition) which(chosen) else rows[chosen]
  if (length(rows) == 0) abort("subset leaves no rows.")
  frame[rows, , drop = FALSE]
}

subset_words <- function(code) if (is.language(code)) as_utf8(code_name(code)) else "subset chose"

# As read_problem(), for a formula that is `lifted`. The frame gains a column for each of the
# `terms`. `reserved` are the columns with other roles, by role.
read_claim_problem <- function(lifted, frame, reserved) {
  names <- setdiff(names(lifted$code), names(frame))
  header <- frame[0, , drop = FALSE]
  header[names] <- list(numeric())
  formula <- lifted$formula
  problem <- read_formula(formula, header, dot = names(frame))
  reserved <- c(reserved, outcome = problem$outcome)
  problem$predictors <- setdiff(problem$predictors, reserved[names(reserved) != "exposure"])
  for (name in intersect(problem$predictors, names(lifted$code))) {
    if (name %in% names(frame)) abort("The table has a column '", name, "' already; rename it.")
    learned <- learn_term(name, lifted$code[[name]], frame, environment(formula), reserved)
    frame[[name]] <- learned$values
    problem$terms <- c(problem$terms, list(learned$term))
  }
  c(problem, list(frame = frame, named = list(outcome = problem$outcome, amount = NULL)))
}

# The `term`, and its `values` in the table. It is refused unless they are the ones that R gives.
learn_term <- function(name, code, frame, env, reserved) {
  refuse <- function(...) abort("The term '", name, "' ", ...)
  read <- intersect(names_in(code), names(frame))
  if (length(read) == 0) refuse("reads no column of the table.")
  for (role in names(reserved)[reserved %in% read]) {
    refuse("reads the ", role, " column, '", reserved[[role]], "', which no term may.")
  }
  own <- tryCatch(suppressWarnings(eval(code, frame, env)), error = function(error) {
    refuse("cannot be worked out: ", conditionMessage(error), ".")
  })
  unkept <- function(...) refuse("cannot be kept in a model file. Add it to the table as a column.")
  if (NCOL(own) != 1 || NROW(own) != nrow(frame) || holds_dates(own)) unkept()
  term <- list(name = name,
               expression = tryCatch(translate(code, frame[read], env), error = unkept),
               sources = learn_schema(frame[read]), is_factor = !holds_numbers(own))
  values <- derived_values(term, frame)
  if (!gives_same(values, own)) unkept()
  if (is.factor(own)) { # The levels keep R's order.
    values <- factor(values, stats::na.omit(unique(values[order(own)])), ordered = is.ordered(own))
  }
  list(term = term, values = values)
}

# Labels need only divide the rows alike, since factor() spells 100000 as "1e+05".
gives_same <- function(values, own) {
  if (any(is.na(values) != is.na(own))) return(FALSE)
  if (is.character(values)) return(identical(match(values, values), match(own, own)))
  all(abs(values - as.double(own)) <= term_tolerance * abs(values), na.rm = TRUE)
}

# Well above the rounding that derived_values() does.
term_tolerance <- 1e-8

derived_values <- function(term, frame) {
  names <- schema_names(term$sources)
  require_columns(frame, names)
  complete <- stats::complete.cases(frame[names])
  values <- rep(if (term$is_factor) NA_character_ else NA_real_, nrow(frame))
  if (!any(complete)) return(values)
  rows <- frame[complete, names, drop = FALSE]
  columns <- Map(function(given, column) {
    if (is_category(column)) return(labels_of(given))
    encode_number(column, given, row_labels(rows))[[1]]
  }, rows, term$sources$columns)
  found <- evaluate_expression(term$expression, columns)
  refuse_rows(undecided(term$expression, columns), row_labels(rows),
              paste0("The term '", term$name, "' tests something that has no value"))
  if (term$is_factor) return(replace(values, complete, labels_of(found)))
  refuse_rows(!is.finite(found), row_labels(rows),
              paste0("The term '", term$name, "' is not a finite number"))
  # R's log and NumPy's can differ in the last bit.
  replace(values, complete, round_bits(as.double(found)))
}

# The rows in which a test meets no value, as in 0 / 0 > 1. R and NumPy differ there.
undecided <- function(expression, columns) {
  operation <- expression[[1]]
  if (operation %in% c("column", "number", "text")) return(FALSE)
  arguments <- expression[-1]
  tests <- c("<", "<=", ">", ">=", "==", "!=", "%in%", "&", "|", "!")
  tested <- if (operation %in% tests) arguments else if (operation == "ifelse") arguments[1]
  tested <- Filter(function(argument) !argument[[1]] %in% c("number", "text"), tested)
  gaps <- lapply(tested, function(argument) is.na(evaluate_expression(argument, columns)))
  Reduce(`|`, c(gaps, lapply(arguments, undecided, columns)))
}

# The table, with a column for each of a model's terms.
with_terms <- function(object, table) {
  terms <- object[["derived"]]$terms
  if (length(terms) == 0) return(table)
  frame <- as_frame(table)
  frame[term_names(object)] <- lapply(terms, derived_values, frame)
  frame
}

term_names <- function(object) vapply(object[["derived"]]$terms, `[[`, "", "name")

# The columns that a table needs, for a model's predictors. Some may be repeated.
columns_behind <- function(object) {
  do.call(c, lapply(object$layout$schema$columns, function(column) {
    term <- Find(function(term) term$name == column$name, object[["derived"]]$terms)
    term$sources$columns %||% list(column)
  }))
}

formula_facts <- function(object) {
  names <- term_names(object)
  c(if (length(names) > 0) paste("terms:", paste(names, collapse = ", ")),
    sprintf("fitted only where: %s", object[["derived"]]$subset))
}
