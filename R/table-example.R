#' A simulated motor book
#'
#' No policy or claim here is real. Each vehicle has a policy in each of three years, and a fifth of
#' them belong to fleets. Young drivers, cities and some holders claim more. Claims have a heavy
#' tail and rise by 5% a year, and a few are followed by a recovery, as a negative row. Python's
#' `example_book()` gives the same two tables.
#'
#' @param vehicles The number of vehicles.
#' @inheritParams synthetic_portfolio
#' @return A list of the data frames `policies` and `claims`.
#' @examples
#' lapply(example_book(100), head)
#' @export
example_book <- function(vehicles = 10000, seed = 1) {
  n <- check_whole("vehicles", vehicles, 10)
  with_seed(seed, {
    draw <- uniform_columns(n, c("fleet", "place", "cover", "age", "price"))
    in_fleet <- seq_len(n) %% 5 == 0
    holder <- ifelse(in_fleet, n + 1 + floor(draw$fleet * draw$fleet * n / 40), seq_len(n))
    holder_effect <- stats::rnorm(2 * n)[holder]
    term <- uniform_columns(3 * n, c("first_day", "days"))

    car <- rep(seq_len(n), 3)
    year <- rep(0:2, each = n)
    area <- floor(3 * draw$place[car])
    full <- draw$cover[car] < 0.6
    # A quarter of the policies start late in the year, and an eighth end early.
    late <- floor(pmax(term$first_day - 0.75, 0) * 1440)
    days <- ceiling((365 - late) * pmin(term$days * 8, 1))
    policies <- data.frame(
      policy = sprintf("SIM%06d", seq_along(car)), holder = sprintf("H%06d", holder[car]),
      year = 2022L + year, exposure = days / 365, use = ifelse(in_fleet[car], "fleet", "private"),
      area = c("rural", "town", "city")[area + 1], cover = ifelse(full, "full", "liability"),
      driver_age = as.integer(18 + floor(62 * draw$age[car]) + year),
      vehicle_value = 100 * floor(50 + 550 * draw$price[car] * draw$price[car])
    )
    youth <- pmax(35 - policies$driver_age, 0)
    # The coefficients are invented, to give a book that looks like motor business.
    rate <- exp(-2.9 + 0.06 * youth + 0.3 * area + 0.4 * full + 0.4 * holder_effect[car])
    size <- (700 + 0.04 * full * policies$vehicle_value) * (1 + 0.05 * year)
    found <- example_claims(rate * (days / 365), size, days)
    start <- as.Date("2022-01-01") + 365 * year + late
    claims <- data.frame(policy = policies$policy[found$owner],
                         occurred = start[found$owner] + found$day, paid = found$paid)
    lapply(list(policies = policies, claims = claims), structure,
           note = "Simulated: no real policy or claim.")
  })
}

uniform_columns <- function(n, names) {
  sapply(names, function(name) stats::runif(n), simplify = FALSE)
}

example_claims <- function(expected, size, days) {
  owner <- rep(seq_along(size), stats::rpois(length(size), expected))
  draw <- uniform_columns(length(owner), c("when", "tail", "recovery"))
  # A lognormal size, times a Pareto factor with tail index 4.
  paid <- size[owner] * exp(0.8 * stats::rnorm(length(owner))) / sqrt(sqrt(draw$tail))
  # 4% of claims get a second row, which recovers up to 120% of the payment.
  rows <- rep(seq_along(owner), 1 + (draw$recovery < 0.04))
  paid <- paid[rows] * ifelse(duplicated(rows), -30 * draw$recovery[rows], 1)
  list(owner = owner[rows], day = floor(draw$when * days[owner])[rows],
       paid = round(100 * paid) / 100)
}
