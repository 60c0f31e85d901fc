# Warn of suspect predictors: giveaways, identifiers, and a level spelled in several ways.

# Text is taken for an identifier if nearly every row has its own value.
identifier_distinct_share <- 0.9
# n whole numbers drawn at random from a range of n^2 / 20 all differ with probability e^-10. If
# they do all differ in so narrow a range, they were issued as identifiers.
identifier_range_divisor <- 20
# A column of holders repeats, unlike a policy number, but far less than a rating factor does.
most_rows_per_holder <- 20
holder_distinct_share <- 0.95
# A copy of the outcome may have been stored in single precision.
outcome_copy_tolerance <- 1e-6

# Below these sizes an honest predictor could look suspicious by chance.
fewest_of_each_kind <- 10
fewest_for_identifier <- 50

screen_predictors <- function(predictors, y, counts = NULL) {
  outcomes <- if (is.null(counts)) list(y) else list(y, counts, y * counts)
  for (name in names(predictors)) {
    found <- as_values(predictors, name)
    values <- found$codes
    numeric <- is.null(found$labels)
    if (gives_away(values, numeric, outcomes)) {
      warn(
        "leak",
        column_title(name), " gives the outcome away. It is used as asked, but the intervals ",
        "will not hold for new policies; drop it."
      )
    } else if (is_identifier(values, numeric)) {
      warn(
        "identifier",
        column_title(name), " looks like an identifier. It is used as asked; better drop it."
      )
    } else if (!numeric && length(spellings <- spellings_of_one_level(found)) > 0) {
      warn(
        "similar_levels",
        column_title(name), " has levels that differ only in letter case, spaces or encoding: ",
        listing(spellings, quote = TRUE), ". They are kept apart; if they mean the same, ",
        "spell them alike."
      )
    }
  }
}

# The columns that could only be known once the outcome is.
giveaways <- function(predictors, y) {
  Filter(function(name) {
    found <- as_values(predictors, name)
    gives_away(found$codes, is.null(found$labels), list(y))
  }, names(predictors))
}

# A factor's `codes` and `labels`. Numbers are their own codes, and have no labels.
as_values <- function(predictors, name) {
  column <- predictors[[name]]
  if (!holds_numbers(column)) return(factorize(column))
  list(codes = as_numbers(column, row_labels(predictors), column_title(name)))
}

# Whether it looks like a claim count: zero for most policies, and never for a claimant.
counts_claims <- function(values, claimed) {
  counted <- !values %in% 0
  enough_claimants <- sum(claimed) >= 2 * fewest_of_each_kind
  mostly_paid <- sum(claimed) > sum(counted) / 2 # The rest would be nil claims.
  mostly_zero <- mean(counted) <= 0.5
  enough_claimants && mostly_paid && mostly_zero && all(counted[claimed])
}

# Warn of the first column that is named like an identifier, has many values, and repeats.
hint_at_holder <- function(frame) {
  pattern <- "(?i:(^|[^a-z])id([^a-z]|$)|holder|client|customer|fleet|account|policy)|[a-z]ID$"
  for (name in grep(pattern, names(frame), perl = TRUE, value = TRUE)) {
    values <- frame[[name]]
    if (holds_dates(values) || (is.double(values) && any(values %% 1 > 0, na.rm = TRUE))) next
    distinct <- sum(!is.na(unique(values)))
    fewest <- max(fewest_for_identifier, nrow(frame) / most_rows_per_holder)
    most <- holder_distinct_share * nrow(frame)
    if (distinct >= fewest && distinct <= most) {
      return(warn(
        "possible_holder",
        column_title(name), " looks like an identifier with repeated values. If it marks a ",
        "policyholder or fleet, give it as holder, to keep their rows together."
      ))
    }
  }
}

# The first group of levels in use that a reader would take for one, if there is any.
spellings_of_one_level <- function(found) {
  labels <- found$labels[sort(unique(found$codes))]
  labels <- labels[!is.na(labels)]
  plain <- trimws(gsub("[[:space:]\u00a0]+", " ", tolower(labels)))
  labels[plain %in% utils::head(plain[duplicated(plain, fromLast = TRUE)], 1)]
}

is_identifier <- function(values, numeric) {
  n <- as.double(length(values))
  if (n < fewest_for_identifier) return(FALSE)
  distinct <- length(unique(values))
  if (!numeric) return(distinct >= identifier_distinct_share * n)
  whole <- isTRUE(all(values == round(values)))
  distinct == n && whole && diff(range(values)) <= n * n / identifier_range_divisor
}

gives_away <- function(values, numeric, outcomes) {
  if (!numeric && length(unique(values)) > length(values) / fewest_of_each_kind) return(FALSE)
  any(vapply(outcomes, function(outcome) {
    claimed <- outcome > 0
    sum(claimed) >= fewest_of_each_kind &&
      (separates(values, numeric, claimed) ||
         numeric && (copies(values[claimed], outcome[claimed]) || counts_claims(values, claimed)))
  }, NA))
}

copies <- function(values, outcome) {
  isTRUE(all(abs(values - outcome) <= outcome_copy_tolerance * outcome)) && diff(range(outcome)) > 0
}

# Whether one cut, or one set of levels, tells claimants from the rest without error.
separates <- function(values, numeric, claimed) {
  inside <- values[claimed]
  outside <- values[!claimed]
  if (length(outside) < fewest_of_each_kind) return(FALSE)
  if (!numeric) return(!any(inside %in% outside))
  if (anyNA(inside) && anyNA(outside)) return(FALSE)
  inside <- inside[!is.na(inside)]
  outside <- outside[!is.na(outside)]
  min(inside, Inf) > max(outside, -Inf) || max(inside, -Inf) < min(outside, Inf)
}
