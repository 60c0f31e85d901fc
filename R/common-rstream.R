# Seeds that leave the user's random stream as it was.

# Evaluate `code` after set.seed(seed) with R's default generators; with no seed, as it stands.
with_seed <- function(seed, code) {
  if (is.null(seed)) return(code)
  check_whole("seed", seed, -.Machine$integer.max, .Machine$integer.max)
  keeping_stream({
    set.seed(seed, kind = "Mersenne-Twister", normal.kind = "Inversion", sample.kind = "Rejection")
    code
  })
}

keeping_stream <- function(code) {
  state <- get0(".Random.seed", globalenv(), inherits = FALSE)
  kinds <- RNGkind()
  on.exit({
    if (is.null(state)) {
      suppressWarnings(do.call(RNGkind, as.list(kinds)))
      rm(list = ".Random.seed", envir = globalenv())
    } else {
      assign(".Random.seed", state, globalenv())
      RNGkind() # reads the generator's kind back from the seed
    }
  })
  code
}

# The seeds that `n` calls of ranger() would take from the stream.
ranger_seeds <- function(n) pmax(1, floor(stats::runif(n) * .Machine$integer.max))
