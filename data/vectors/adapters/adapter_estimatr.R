# estimatr, for `crade conform --degenerate --designs -- Rscript adapter_estimatr.R`.
# An example of wrapping an R package. It needs estimatr and jsonlite.

for (name in c("estimatr", "jsonlite")) loadNamespace(name)

unadjusted <- function(d) {
  design <- intersect(c("blocks", "clusters"), names(d))
  block <- if (is.null(d$blocks)) rep(1, nrow(d)) else d$blocks
  first <- if (is.null(d$clusters)) TRUE else !duplicated(d$clusters)
  arms <- table(block[first], d$z[first])
  paired <- all(arms == 1) && is.null(d$clusters)
  if (any(arms == 1) && !paired) {
    stop("estimatr refuses such small blocks, or takes every block for a pair")
  }
  fit <- do.call(estimatr::difference_in_means, c(list(y ~ z, data = d), sapply(design, as.name)))
  variance <- if (is.null(d$clusters)) "neyman" else "cr2"
  found <- list(tau_unadj = fit$coefficients[["z"]])
  found[[paste0("sigma2_", variance)]] <- nrow(d) * fit$std.error[["z"]]^2
  # In large blocks estimatr counts its degrees of freedom, and does not use Satterthwaite's.
  if (is.null(d$blocks) || paired) found[[paste0("df_", variance)]] <- fit$df[["z"]]
  found
}

interacted <- function(d, X) {
  # Without the redundant columns, a loss of rank below means that an arm cannot be fitted.
  spanned <- qr(sweep(X, 2, colMeans(X)))
  d$X <- X[, spanned$pivot[seq_len(spanned$rank)], drop = FALSE]
  regress <- function(type) {
    if (spanned$rank == 0) {
      return(estimatr::lm_robust(y ~ z, data = d, se_type = type, ci = FALSE))
    }
    estimatr::lm_lin(y ~ z, covariates = ~X, data = d, se_type = type, ci = FALSE)
  }
  W <- cbind(1, d$X)
  W <- cbind(W * d$z, W * (1 - d$z))
  if (qr(W)$rank < ncol(W)) {
    return(NULL) # lin and its variances are undefined
  }
  has_residuals <- ncol(W) < nrow(W)
  below_one <- max(hat(W, intercept = FALSE)) < 1 - 1e-6 # HC2 and HC3 divide by 1 - leverage
  found <- list()
  for (type in c("HC0", if (has_residuals) "HC1", if (below_one) c("HC2", "HC3"))) {
    fit <- regress(type)
    found$tau_lin <- fit$coefficients[["z"]]
    found[[paste0("sigma2_", tolower(type))]] <- nrow(d) * fit$std.error[["z"]]^2
  }
  found
}

answer <- function(case) {
  d <- data.frame(case[intersect(c("y", "z", "blocks", "clusters"), names(case))])
  if (ncol(d) > 2) {
    return(unadjusted(d))
  }
  c(unadjusted(d), interacted(d, matrix(as.numeric(unlist(case$X)), nrow(d))))
}

input <- file("stdin", "r")
while (length(line <- readLines(input, n = 1)) > 0) {
  case <- jsonlite::fromJSON(line)
  found <- tryCatch(answer(case), error = function(e) list(error = conditionMessage(e)))
  # Without `digits`, jsonlite rounds to four decimals.
  cat(jsonlite::toJSON(c(id = case$id, found), auto_unbox = TRUE, digits = NA), "\n")
  flush(stdout())
}
