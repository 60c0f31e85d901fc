# Find each claim's policy, by keys whose types may differ between the two tables.

# A key and a day are sorted as one number. Ten million days span all the dates that there are.
join_days_per_key <- 1e7

# The keys' names among the claims, named by those among the policies.
read_keys <- function(on) {
  if (!is.character(on) || length(on) == 0) {
    abort("on must name the columns that identify a policy.")
  }
  ours <- names(on) %||% on
  stats::setNames(as_utf8(on), as_utf8(ifelse(nzchar(ours), ours, on)))
}

column_of <- function(table, name, which) {
  if (!is_string(name) || !name_of(name) %in% names(table)) {
    abort("The ", which, " table lacks the column ", show_value(name), ".")
  }
  check_plain(table[[name_of(name)]], column_title(name))
  table[[name_of(name)]]
}

# Both tables' values of one key. Beside dates or numbers, text is read as those: "007" is 7.
alike_keys <- function(policies, claims, ours, theirs) {
  both <- list(column_of(policies, ours, "policy"), column_of(claims, theirs, "claim"))
  if (any(vapply(both, holds_dates, NA))) {
    return(c(as_days(policies, ours, "policy"), as_days(claims, theirs, "claim")))
  }
  plain <- lapply(both, function(x) if (is.object(x) || !is.numeric(x)) as_utf8(x) else x)
  if (!any(vapply(plain, is.numeric, NA))) return(unlist(plain))
  numbers <- suppressWarnings(lapply(plain, as.double))
  if (any(abs(unlist(numbers)) >= 2^53, na.rm = TRUE)) {
    abort("The key '", ours, "' has too many digits for a number; read it as text in both tables.")
  }
  refuse_rows(
    is.na(numbers[[1]]) & !is.na(both[[1]]), row_labels(policies),
    paste0("The claims have numbers as '", theirs, "', but the policies have text"),
    "Read it as text in both tables."
  )
  unlist(numbers)
}

# A number for each row's key: the first row that has it, counting the policies and then the claims.
key_codes <- function(policies, claims, keys) {
  ours <- seq_len(nrow(policies))
  codes <- 0
  for (name in names(keys)) {
    values <- alike_keys(policies, claims, name, keys[[name]])
    refuse_rows(is.na(values[ours]), row_labels(policies),
                paste0("The policy key '", name, "' is missing"))
    codes <- as.double(codes) * length(values) + match(values, values)
    codes <- match(codes, codes)
  }
  list(ours = codes[ours], theirs = codes[-ours])
}

# Each claim's policy as a position, or NA.
by_key <- function(codes, rows) {
  refuse_rows(codes$ours != seq_along(rows), rows, "A policy's key is repeated",
              "Add a column to the key, or give date and between to let the claim's date choose.")
  replace(codes$theirs, codes$theirs > length(rows), NA)
}

# The same, where a key has several periods. A day that two share belongs to the later.
by_period <- function(codes, rows, start, end, day) {
  refuse_rows(is.na(start), rows, "A period has no start")
  end[is.na(end)] <- Inf
  refuse_rows(end < start, rows, "A period ends before it starts")
  sorted <- order(codes$ours, start)
  later <- sorted[-1]
  earlier <- sorted[-length(sorted)]
  overlaps <- codes$ours[later] == codes$ours[earlier] &
    (start[later] < end[earlier] | start[later] == start[earlier])
  refuse_rows(seq_along(rows) %in% later[overlaps], rows, "A policy's periods overlap",
              "Add a column to the key.")
  period_starts <- codes$ours * join_days_per_key + start
  claim_days <- codes$theirs * join_days_per_key + day
  latest <- findInterval(claim_days, period_starts[sorted])
  owner <- c(NA, sorted)[latest + 1]
  replace(owner, which(codes$ours[owner] != codes$theirs | day > end[owner]), NA)
}
