# Options and systems that other users have.

test_that("a decimal comma changes nothing that is printed, drawn, written or saved", {
  needs_package("withr")
  book <- transform(motor_book(900, 1), bonus = rep(c(0.5, 1, 2), 300))
  job <- function() {
    counts <- glm(d ~ zone + factor(bonus) + offset(log(years)), poisson, book[1:300, ])
    rest <- transform(book[-(1:300), ], size = 2000)
    fit <- quietly(tariff_model(rest, "y", counts, "size", exposure = "years"))
    save_model(fit, file <- withr::local_tempfile())
    report <- validation_report(load_model(file), rest, path = page <- withr::local_tempfile())
    withr::with_pdf(NULL, plot(report))
    list(predict(load_model(file), rest), readLines(page),
         capture.output(fit, predict_distribution(fit, rest)))
  }
  usual <- job()
  withr::local_options(OutDec = ",", warn = 2)
  expect_identical(job(), usual)
})

test_that("a download that warns is judged by its hash", {
  needs_package("withr")
  source <- withr::local_tempfile(lines = "a,b")
  entry <- list(path = "t.csv", url = "nowhere",
                sha256 = digest::digest(file = source, algo = "sha256"))
  withr::local_envvar(R_USER_CACHE_DIR = withr::local_tempdir())
  fetch <- cached_copy
  environment(fetch) <- list2env(parent = environment(cached_copy), list(
    download_complaint = function(url, destination) {
      file.copy(source, destination)
      "the 'wininet' method is deprecated"
    }
  ))
  expect_identical(readLines(fetch(entry, NULL)), "a,b")
  expect_refused(fetch(replace(entry, "sha256", "other"), NULL), "Cannot download nowhere (the")
})
