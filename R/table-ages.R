# Which claims were known at one age of their policy, and which policies have reached that age.

handling_caveat <- "A change in the speed of handling claims will look like a change in the claims."

# 1 January 1900. Systems write that, or 0, where they have no date.
last_placeholder_day <- -25567
no_date <- "is missing, or a placeholder such as 0,"

is_dated <- function(days) !is.na(days) & days > last_placeholder_day

# In days from 1970: when each claim became `known` (never, if it is still open), the day `as_at`
# which the extract was taken, and the `cutoffs` at which the policies reach the age.
read_timing <- function(policies, claims, known, origin, age, as_at, undated) {
  check_choice("undated", undated, c("refuse", "open"))
  if (is.null(origin) != is.null(age)) {
    abort("Give both origin, the column from which days count, and age.")
  }
  if (is.null(known) != is.null(as_at) || (is.null(known) && !is.null(age))) {
    abort("Give both known, the column of the day on which each amount became known, and as_at, ",
          "the day of the extract.")
  }
  if (is.null(known)) {
    return(list(known = numeric(nrow(claims)), as_at = Inf, cutoffs = rep(Inf, nrow(policies))))
  }
  extracted <- read_day(as_at)
  cutoffs <- rep(extracted, nrow(policies))
  if (!is.null(origin)) {
    check_whole("age", age, 0)
    what <- paste0("origin ('", origin, "')")
    origins <- last_days(column_of(policies, origin, "policy"), row_labels(policies), what)
    refuse_rows(!is_dated(origins), row_labels(policies), paste(what, no_date))
    cutoffs <- origins + age
  }
  list(known = read_known(claims, known, undated), as_at = extracted, cutoffs = cutoffs)
}

read_day <- function(as_at) {
  day <- tryCatch(last_days(as_at, seq_along(as_at), "as_at"), claimband_error = function(error) NA)
  if (length(day) != 1 || !is_dated(day)) {
    abort("as_at must be one day, such as '2024-12-31', not ", show_value(as_at), ".")
  }
  day
}

read_known <- function(claims, known, undated) {
  what <- paste0("known ('", known, "')")
  days <- last_days(column_of(claims, known, "claim"), row_labels(claims), what)
  refuse_rows(!is_dated(days) & undated == "refuse", row_labels(claims), paste(what, no_date),
              "If these claims are still open, give undated=\"open\".")
  replace(days, !is_dated(days), Inf)
}
