#' Join claims to policies
#'
#' Adds each policy's `claim_count` and `claim_amount`, and accounts for all the money: the last
#' amount of the reconciliation is the sum of the others.
#'
#' @param policies,claims One row a policy, and one row a claim. Without `claim`, each row counts
#'   as a claim.
#' @param on The columns that identify a policy. Where the names differ, write
#'   `c(policy_column = "claim_column")`.
#' @param amount The claims' column of amounts.
#' @param date,between The claims' date, and the policies' first and last day. The date then picks
#'   the period.
#' @param negative `"floor"` nets recoveries within a policy, and raises a total below zero to zero.
#' @param cap The most that one claim counts for.
#' @param unmatched `"drop"` leaves out claims that have no policy.
#' @param quiet Whether to keep from printing the reconciliation.
#' @param claim The column that identifies a claim within its policy, if a claim has several rows,
#'   such as payments and recoveries. They are added up before the claim is counted and capped.
#' @param known The claims' column of the day on which each amount became known. A year, quarter or
#'   month stands for its last day, here and in `origin` and `as_at`.
#' @param origin The policies' column of the day from which `age` counts, such as the end of cover.
#' @param age Count only the amounts that were known this many days after each policy's `origin`.
#' @param as_at The day of the extract. Nothing that became known later is read.
#' @param undated `"open"` takes a claim with no `known` day as not yet known.
#' @param young A policy that had not reached `age` by `as_at` gets a missing count and amount, or
#'   with `"drop"` is left out.
#' @return The policies, in their order. The attribute `reconciliation` has what was printed.
#' @examples
#' tables <- example_book(1000)
#' book <- join_claims(tables$policies, tables$claims, "policy", "paid", negative = "floor")
#' @export
join_claims <- function(policies, claims, on, amount, date = NULL, between = NULL,
                        negative = "refuse", cap = NULL, unmatched = "refuse", quiet = FALSE,
                        claim = NULL, known = NULL, origin = NULL, age = NULL, as_at = NULL,
                        undated = "refuse", young = "missing") {
  policies <- as_frame(policies)
  claims <- as_frame(claims)
  check_choice("unmatched", unmatched, c("refuse", "drop"))
  check_choice("young", young, c("missing", "drop"))
  limit <- if (is.null(cap)) Inf else check_positive("cap", cap)
  for (name in intersect(joined_columns, names(policies))) {
    abort("The policy table already has a column '", name, "'; rename or drop it.")
  }
  amounts <- column_of(claims, amount, "claim")
  keys <- read_keys(on)
  timing <- read_timing(policies, claims, known, origin, age, as_at, undated)
  warn_if_zones_differ(c(policies[intersect(c(names(keys), between, origin), names(policies))],
                         claims[intersect(c(keys, date, known), names(claims))]))

  # What the extract could not have known is set aside first, so that it can alter nothing.
  given <- as_numbers(amounts, row_labels(claims), describe(amount, "amount"))
  given[!is.finite(given)] <- 0
  in_extract <- timing$known <= timing$as_at
  extract <- if (all(in_extract)) claims else claims[in_extract, , drop = FALSE]
  paid <- read_amounts(amount, extract, "amount", negative)
  owner <- claim_owners(policies, extract, keys, date, between)
  lost <- is.na(owner)
  if (unmatched == "refuse" && any(lost)) {
    refuse_unmatched(extract[lost, c(keys, date), drop = FALSE], sum(paid[lost]))
  }
  is_young <- timing$cutoffs > timing$as_at
  too_young <- !lost & is_young[owner]
  too_late <- !lost & !too_young & timing$known[in_extract] > timing$cutoffs[owner]
  counted <- !(lost | too_young | too_late)

  kept <- list(owner = owner[counted], amounts = paid[counted])
  if (!is.null(claim)) kept <- by_claim(kept, claim_codes(extract, claim)[counted])
  policies$claim_count <- tabulate(kept$owner, nrow(policies))
  if (is.null(claim)) kept <- with_recoveries(kept, limit, row_labels(policies))
  matched <- kept$amounts
  capped <- pmin(matched, limit)
  net <- net_amounts(kept$owner, capped, nrow(policies))
  policies$claim_amount <- pmax(net, 0)

  lines <- rbind(
    `claims given` = c(length(given), sum(given)),
    `claims after as_at` = if (!is.null(known)) left_out(!in_extract, given),
    `claims unmatched` = left_out(lost, paid),
    if (!is.null(age)) {
      rbind(`policies too young` = c(sum(is_young), 0),
            `claims too young` = left_out(too_young, paid),
            `claims after age` = left_out(too_late, paid))
    },
    `claims capped` = c(sum(capped < matched), sum(capped - matched)),
    `policies floored` = left_out(net < 0, net),
    `claims in the book` = c(sum(policies$claim_count), sum(policies$claim_amount))
  )
  lines <- data.frame(number = as.integer(lines[, 1]), amount = 0 + lines[, 2],
                      row.names = rownames(lines))
  book <- without_young(policies, is_young, young)
  if (!check_flag("quiet", quiet)) writeLines(reconciliation_text(lines))
  structure(book, reconciliation = lines)
}

reconciliation_text <- function(lines) {
  c(sprintf("%-18s %11s %19s", rownames(lines), with_commas(lines$number), as_money(lines$amount)),
    if ("claims after age" %in% rownames(lines)) handling_caveat)
}

left_out <- function(rows, amounts) c(sum(rows), -sum(amounts[rows]))

without_young <- function(book, is_young, young) {
  if (!any(is_young)) return(book)
  if (all(is_young)) abort("No policy had reached that age by as_at. Give a lower age, in days.")
  if (young == "drop") return(book[!is_young, , drop = FALSE])
  book[is_young, joined_columns] <- NA
  book
}

refuse_unmatched <- function(lost, total) {
  shown <- vapply(lost, function(values) {
    first <- values[1]
    if (is.na(first)) return("missing")
    if (is.object(first)) first <- if (holds_dates(first)) format(first, "%F") else paste(first)
    paste0("'", as_labels(first), "'")
  }, "")
  abort("No policy matches the claims in ", name_rows(row_labels(lost)), ". The first has ",
        toString(paste(names(lost), shown)), ". They total ", as_money(total),
        ". Check the keys, or give unmatched=\"drop\".")
}

warn_if_zones_differ <- function(columns) {
  zones <- unlist(lapply(columns, zone_of))
  zones <- zones[!duplicated(zones)]
  if (length(zones) < 2) return(invisible())
  said <- sprintf("'%s' is in %s", names(zones), zones)
  warn("zones_differ", "The time zones differ: ", said[[1]], ", and ", said[[2]], ". Each time ",
       "counts on its own local day, so a claim near midnight may be a day out. Convert them to ",
       "one zone.")
}

claim_owners <- function(policies, claims, keys, date, between) {
  if (nrow(policies) == 0) abort("The policy table has no rows.")
  codes <- key_codes(policies, claims, keys)
  if (is.null(date) && is.null(between)) return(by_key(codes, row_labels(policies)))
  if (is.null(date) || length(between) != 2) {
    abort("Give both date, and between: the columns of the first and last day.")
  }
  ends <- lapply(between, as_days, table = policies, which = "policy")
  by_period(codes, row_labels(policies), ends[[1]], ends[[2]], as_days(claims, date, "claim"))
}

claim_codes <- function(claims, claim) {
  values <- column_of(claims, claim, "claim")
  refuse_rows(is.na(values), row_labels(claims), paste0("claim ('", claim, "') is missing"))
  match(values, unique(values))
}

# The `owner` and the net `amounts` of each claim, in order of appearance.
by_claim <- function(rows, codes) {
  keys <- rows$owner * (max(codes, 0) + 1) + codes
  first <- !duplicated(keys)
  list(owner = rows$owner[first],
       amounts = net_amounts(match(keys, keys[first]), rows$amounts, sum(first)))
}

# Net a capped claim's recoveries first, where its policy has no other claim to own them.
with_recoveries <- function(rows, cap, labels) {
  of_policy <- function(among) tabulate(rows$owner[among], length(labels))
  affected <- of_policy(rows$amounts > cap) > 0 & of_policy(rows$amounts < 0) > 0
  alone <- affected & of_policy(rows$amounts > 0) == 1
  if (any(affected & !alone)) {
    warn(
      "recovery_after_cap",
      "The policies in ", name_rows(labels[affected & !alone]), " have a capped claim, other ",
      "claims and a recovery. The recovery is taken off after the cap, so it may count for too ",
      "much. Give the column that identifies a claim as claim."
    )
  }
  if (any(alone)) by_claim(rows, ifelse(alone[rows$owner], 0, seq_along(rows$owner))) else rows
}

# A claim that was wholly recovered leaves zero, and not a rounding error.
net_amounts <- function(owner, amounts, policies) {
  net <- sums_by(amounts, owner, policies)
  recovered <- sums_by(pmax(-amounts, 0), owner, policies)
  replace(net, abs(net) < recovery_rounding_share * recovered, 0)
}

# The sum for each code from 1 to n, added in order and in plain doubles, as Python does.
sums_by <- function(values, codes, n) {
  sorted <- order(codes)
  sums <- numeric(n)
  for (rows in split(sorted, sequence(tabulate(codes, n)))) {
    sums[codes[rows]] <- sums[codes[rows]] + values[rows]
  }
  sums
}

# A net amount below this share of its recoveries is floating-point error, and not money.
recovery_rounding_share <- 1e-12
