# What a model's intervals are for, and the input rules for counts, amounts and exposure.

# An average claim in a file is usually rounded to the cent. A huge one has rounding error too.
severity_cent_tolerance <- 0.01
severity_relative_tolerance <- 1e-9

# Amounts, which may be below zero only if they are to be floored.
read_amounts <- function(amounts, frame, role, negative) {
  check_choice("negative", negative, c("refuse", "floor"))
  values <- as_vector(amounts, frame, role, allow_negative = TRUE)
  refuse_rows(
    values < 0 & negative == "refuse", row_labels(frame),
    paste(describe(amounts, role), "is negative"),
    "If these are recoveries, negative=\"floor\" raises a policy's total to zero."
  )
  values
}

# Amounts with negative ones raised to zero, and a warning of how much that added.
floored <- function(amounts, frame, role, negative) {
  values <- read_amounts(amounts, frame, role, negative)
  if (any(values < 0)) {
    warn("negative_amounts", "Negative amounts in ", name_rows(row_labels(frame)[values < 0]),
         " were raised to zero, which added ", as_money(-sum(values[values < 0])), ".")
  }
  pmax(values, 0)
}

read_counts <- function(counts, frame) {
  values <- as_vector(counts, frame, "counts")
  problem <- paste(describe(counts, "counts"), "is not a whole number")
  refuse_rows(values != round(values), row_labels(frame), problem)
  values
}

refuse_amount_without_claim <- function(y, counts, rows, what) {
  refuse_rows(counts == 0 & y > 0, rows, paste(what, "is above zero without a claim"))
}

read_claims <- function(y, counts, frame) {
  sizes <- as_vector(y, frame, "y")
  claims <- read_counts(counts, frame)
  refuse_amount_without_claim(sizes, claims, row_labels(frame), describe(y, "y"))
  if (!any(sizes > 0)) {
    abort("No training row has a claim above zero, so severity cannot be learned. If the claims ",
          "were joined from a table of their own, check that it is not empty.")
  }
  nil <- claims > 0 & sizes == 0
  if (any(nil)) {
    warn(
      "nil_claims",
      "Nil claims (a count with no amount) in ", name_rows(row_labels(frame)[nil]), ". They count ",
      "towards frequency; a model of claim sizes alone leaves them out."
    )
  }
  list(sizes = sizes, claims = claims)
}

warn_zero_exposure <- function(exposure, rows) {
  if (any(exposure == 0)) {
    warn(
      "zero_exposure",
      "Zero exposure in ", name_rows(rows[exposure == 0]), ". A frequency model with an ",
      "offset leaves them out and predicts no claims for them; all else keeps them."
    )
  }
}

# Each policy's average claim, from its total. Any `severity` must agree to a cent a claim.
derive_severity <- function(frame, counts, amount, severity = NULL) {
  rows <- row_labels(frame)
  claims <- read_counts(counts, frame)
  total <- as_vector(amount, frame, "amount")
  refuse_amount_without_claim(total, claims, rows, describe(amount, "amount"))
  derived <- total / pmax(claims, 1)
  if (is.null(severity)) return(derived)
  what <- describe(severity, "severity")
  given <- as_numbers(as_series(severity, frame, "severity"), rows, what)
  given[is.na(given) & claims == 0] <- 0
  tolerance <- severity_cent_tolerance + severity_relative_tolerance * derived
  differs <- is.na(given) | given < 0 | abs(given - derived) > tolerance
  refuse_rows(differs, rows, paste(what, "is not the amount divided by the count"))
  refuse_amount_without_claim(given, claims, rows, what)
  given
}

# The training `frame`, its `predictors` and its `outcome` column, which an `amount` is derived
# into. `named` has the user's own columns.
read_problem <- function(formula, data, counts, amount = NULL, protected = NULL) {
  frame <- as_frame(data)
  problem <- read_formula(formula, frame, amount)
  problem$predictors <- setdiff(problem$predictors, name_of(protected))
  given <- if (!identical(problem$outcome, name_of(amount))) problem$outcome
  if (!is.null(amount)) {
    problem$outcome <- given %||% unused_name("y", names(frame))
    frame[[problem$outcome]] <- derive_severity(frame, counts, amount, given)
    frame <- frame[setdiff(names(frame), name_of(amount))]
  }
  c(problem, list(frame = frame, named = list(outcome = given, amount = name_of(amount))))
}

with_outcome <- function(fit, problem) {
  fit[c("outcome", "amount")] <- problem$named
  fit
}

outcome_names <- function(fit) c(fit[["outcome"]], fit[["amount"]])

# Later rows' outcomes `y`, and the columns that gave them: by default, those of training.
read_outcome <- function(fit, frame, y = NULL, amount = NULL, counts = NULL) {
  if (is.null(y) && is.null(amount)) {
    y <- fit[["outcome"]]
    if (!any(y %in% names(frame))) y <- fit[["amount"]] %||% y
  }
  # Totals taken for average claims would widen every interval.
  if (is_string(y) && name_of(y) %in% c(fit[["amount"]], name_of(amount))) {
    amount <- y
    y <- NULL
  }
  given <- name_of(amount %||% y)
  floors <- isTRUE(fit[["floor_at_zero"]])
  if (floors && !is.null(given)) frame[[given]] <- floored(given, frame, "y", "floor")
  values <- if (is.null(amount)) {
    if (floors) floored(y, frame, "y", "floor") else as_vector(y, frame, "y", allow_negative = TRUE)
  } else {
    derive_severity(frame, counts %||% fit$layout$counts, amount, y)
  }
  refuse_rows(values < 0, row_labels(frame), paste(describe(y, "y"), "is negative"),
              "If these are recoveries, raise each policy's total to zero first.")
  list(y = pmin(values, fit[["cap"]] %||% Inf), uncapped = values, outcome = name_of(y),
       amount = name_of(amount))
}

# `y` times the counts given, or else those of the `usual` column if it has valid ones.
totals_of <- function(y, frame, counts, usual) {
  read <- function(counts) {
    observed <- read_counts(counts, frame)
    refuse_amount_without_claim(y, observed, row_labels(frame), "y")
    y * observed
  }
  if (!is.null(counts)) return(read(counts))
  tryCatch(read(usual), claimband_input_error = function(error) NULL)
}
