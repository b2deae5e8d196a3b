# Lu, Yang and Wang's estimators in base R, for `crade conform -- Rscript adapter.R`.
# To test your own code, call it from `answer`.

answer <- function(y, z, X) {
  n <- nrow(X)
  X <- sweep(X, 2, colMeans(X))
  S <- cov(X)
  H <- X %*% solve(S, t(X)) / (n - 1)
  h <- diag(H)
  Q <- H^2
  diag(Q) <- h - h^2
  P <- diag(n) - 1 / n
  B <- crossprod(P - H + P %*% diag(h)) # equation (11)
  r1 <- mean(z)
  r0 <- 1 - r1

  one_arm <- function(i) {
    m <- sum(i)
    r <- m / n
    Xi <- X[i, , drop = FALSE]
    u <- y[i] - mean(y[i])
    on <- function(A) sum(diag(A)[i] * u^2) / m # Section 4
    off <- function(A) sum((A - diag(diag(A)))[i, i] * outer(u, u)) / (r * m)
    ols <- lm.fit(cbind(1, Xi), y[i])
    c(
      adj = mean(y[i] - Xi %*% solve(S, cov(Xi, y[i]))), # equations (2) and (5)
      correction = r1 * r0 * mean(h[i] * u) / r^2, # equation (7)
      lin = if (ols$rank > ncol(X)) ols$coefficients[[1]] else NA,
      I1 = r1 * r0 * (r1 * r0 * on(Q) / r^4 + on(B) / r^2),
      I2 = r1 * r0 * (r1 * r0 * off(Q) / r^4 + off(B) / r^2),
      I3_prime = on(B) - on(Q),
      off_H = off(H)
    )
  }
  gap <- as.list(one_arm(z == 1) - one_arm(z == 0))
  total <- as.list(one_arm(z == 1) + one_arm(z == 0))
  u <- y - ave(y, z)
  across <- function(A) sum(A[z == 1, z == 0] * outer(u[z == 1], u[z == 0])) / (n * r1 * r0)

  hd_prime <- total$I1 + total$I2 + total$I3_prime + 2 * (across(B) - across(Q))
  hd <- hd_prime - total$off_H + 2 * across(H)
  found <- c(
    tau_adj = gap$adj, tau_db = gap$adj + gap$correction, tau_lin = gap$lin,
    sigma2_hd = hd, sigma2_hd_prime = hd_prime, sigma2_hd_cb = min(hd, hd_prime)
  )
  found[!is.na(found)] # where a quantity is undefined, leave out that one alone
}

# Base R has no JSON reader, and the requests are plain enough for regular expressions.
part <- function(line, pattern) regmatches(line, regexec(pattern, line))[[1]][2]
numbers <- function(text) suppressWarnings(as.numeric(strsplit(gsub("[][]", "", text), ",")[[1]]))

reply <- function(line) {
  y <- numbers(part(line, '"y": *\\[([^]]*)'))
  z <- numbers(part(line, '"z": *\\[([^]]*)'))
  rows <- lapply(strsplit(part(line, '"X": *\\[([^"}]*)\\]'), "], *")[[1]], numbers)
  n <- length(y)
  p <- unique(lengths(rows))
  # Only `crade conform --invalid` needs these checks.
  stopifnot(length(z) == n, length(rows) == n, setequal(z, 0:1), length(p) == 1, p < n)
  stopifnot(!anyNA(y), !anyNA(unlist(rows)))
  found <- answer(y, z, do.call(rbind, rows))
  paste(sprintf('"%s": %.17g', names(found), found), collapse = ", ")
}

input <- file("stdin", "r")
while (length(line <- readLines(input, n = 1)) > 0) {
  members <- tryCatch(reply(line), error = function(e) {
    sprintf('"error": %s', encodeString(conditionMessage(e), quote = '"'))
  })
  cat(sprintf('{"id": "%s", %s}\n', part(line, '"id": *"([^"]*)'), members))
  flush(stdout())
}
