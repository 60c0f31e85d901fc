#' Join claims to policies
#'
#' Adds each policy's `claim_count` and `claim_amount`, and accounts for all the money: the first
#' four amounts of the reconciliation add up to the last.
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
#' @return The policies, in their order. The attribute `reconciliation` has what was printed.
#' @examples
#' tables <- example_book(1000)
#' book <- join_claims(tables$policies, tables$claims, "policy", "paid", negative = "floor")
#' @export
join_claims <- function(policies, claims, on, amount, date = NULL, between = NULL,
                        negative = "refuse", cap = NULL, unmatched = "refuse", quiet = FALSE,
                        claim = NULL) {
  policies <- as_frame(policies)
  claims <- as_frame(claims)
  check_choice("unmatched", unmatched, c("refuse", "drop"))
  limit <- if (is.null(cap)) Inf else check_positive("cap", cap)
  for (name in intersect(c("claim_count", "claim_amount"), names(policies))) {
    abort("The policy table already has a column '", name, "'; rename or drop it.")
  }
  column_of(claims, amount, "claim")
  paid <- read_amounts(amount, claims, "amount", negative)
  owner <- claim_owners(policies, claims, read_keys(on), date, between)
  lost <- is.na(owner)
  refuse_rows(
    lost & unmatched == "refuse", row_labels(claims), "No policy matches the claims",
    paste0("They total ", as_money(sum(paid[lost])),
           ". Check the keys, or give unmatched=\"drop\".")
  )
  kept <- list(owner = owner[!lost], amounts = paid[!lost])
  if (!is.null(claim)) kept <- by_claim(kept, claim_codes(claims, claim)[!lost])
  policies$claim_count <- tabulate(kept$owner, nrow(policies))
  if (is.null(claim)) kept <- with_recoveries(kept, limit, row_labels(policies))
  matched <- kept$amounts
  capped <- pmin(matched, limit)
  net <- net_amounts(kept$owner, capped, nrow(policies))
  policies$claim_amount <- pmax(net, 0)
  lines <- data.frame(
    number = c(length(paid), sum(lost), sum(capped < matched), sum(net < 0),
               sum(policies$claim_count)),
    amount = 0 + c(sum(paid), -sum(paid[lost]), sum(capped - matched), -sum(net[net < 0]),
                   sum(policies$claim_amount)),
    row.names = c("claims given", "claims unmatched", "claims capped", "policies floored",
                  "claims in the book")
  )
  if (!check_flag("quiet", quiet)) {
    writeLines(sprintf("%-18s %11s %19s", rownames(lines), with_commas(lines$number),
                       as_money(lines$amount)))
  }
  structure(policies, reconciliation = lines)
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
