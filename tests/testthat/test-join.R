policies <- data.frame(id = c(7L, 100000L), start = "2020-01-01", end = "2020-12-31")
claims <- data.frame(no = c("1e+05", "007", "7"), day = "2020-02-01", paid = c(5, 0.3, -0.1))
join <- function(ours = policies, theirs = claims, negative = "floor", ...) {
  join_claims(ours, theirs, c(id = "no"), "paid", negative = negative, quiet = TRUE, ...)
}

test_that("keys may differ in name and type, and the money adds up", {
  book <- join(cap = 4)
  expect_identical(book$claim_count, 2:1)
  expect_equal(book$claim_amount, c(0.2, 4))
  expect_equal(attr(book, "reconciliation")$amount, c(5.2, 0, -1, 0, 4.2))
  expect_identical(join(theirs = claims[0, ])$claim_amount, c(0, 0))
  recovered <- data.frame(no = 7, paid = c(0.1, 0.2, -0.3))
  expect_identical(join(theirs = recovered)$claim_amount, c(0, 0))
})

test_that("what cannot be joined is refused by row", {
  dated <- function(...) join(..., date = "day", between = c("start", "end"))
  expect_refused(join(negative = "refuse"), "negative=\"floor\"")
  expect_refused(join(policies[1, ]), "in row 1. The first has no '1e+05'. They total 5.00")
  expect_refused(join(transform(policies, id = 7)), "key is repeated in row 2")
  expect_refused(join(transform(policies, id = c(7, NA))), "'id' is missing in row 2")
  expect_refused(dated(transform(policies, id = 7)), "periods overlap in row 2")
  expect_refused(dated(theirs = transform(claims, day = "01-02-2020")), "not a date")
  expect_refused(dated(theirs = transform(claims, day = c(NA, "2019-12-31", "2021-01-01"))),
                 "No policy matches the claims in rows 1, 2, 3")
})

test_that("a claim model floors, hints at a holder, and warns of slips in calibration", {
  book <- with(example_book(1500), join_claims(policies, claims, "policy", "paid",
                                               negative = "floor", quiet = TRUE))
  model <- function(...) claim_model(claim_amount ~ area + driver_age, book, learner = "glm", ...)
  expect_warning(model(), "'holder' looks like an identifier with repeated values")
  book$claim_amount[[1]] <- -12.5
  expect_refused(model(holder = "holder"), "negative=\"floor\"")
  expect_warning(fit <- model(holder = "holder", negative = "floor"), "which added 12.50")
  later <- transform(book[-1, ], claim_amount = 1.1 * claim_amount)
  expect_warning(calibrate(fit, later), "earlier calibration had holder")
  expect_warning(calibrate(fit, later[later$claim_amount > 0, ], holder = "holder"),
                 "Every calibration row has a claim")
})

test_that("a claim's rows are netted before it is capped", {
  claims <- data.frame(id = c(1, 1, 2, 2, 2), no = c("a", "a", "b", "c", "b"),
                       paid = c(100, -60, 100, 10, -60))
  joined <- function(...) {
    join_claims(data.frame(id = 1:2), claims, "id", "paid", negative = "floor", cap = 25,
                quiet = TRUE, ...)
  }
  expect_warning(book <- joined(), class = "claimband_warning_recovery_after_cap")
  expect_equal(book$claim_amount, c(25, 0))
  expect_equal(unlist(joined(claim = "no")[-1], use.names = FALSE), c(1, 2, 25, 35))
})
