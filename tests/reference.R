# The R calls behind the figures of reference.json and reference_wider.json that name an R
# package. Run `Rscript tests/reference.R` from the top of the repository. Each line of output
# compares a recorded figure with R's; the exit status is 1 if any differs. The Python tests
# read the two files and never need R.
#
# Last run with R 4.2.2, jsonlite 1.8.4, MASS 7.3-58.2, coin 1.4-2, ordinal 2022.11-16 and
# rms 6.5-0. A part whose package is missing is skipped. The parts for ic.infer 1.1-7,
# restriktor 0.7, hmmm 1.0-5 and hce 0.9.4, the versions that gave the figures, were written
# afterwards and have not been run. LRDistReg 1.0, a second source of restriktor's G2, has none.

read <- function(name) jsonlite::read_json(file.path("tests", name), simplifyVector = TRUE)
reference <- read("reference.json")
wider <- read("reference_wider.json")
differences <- 0

check <- function(what, found, recorded, tolerance = 1e-6) {
  found <- as.numeric(unlist(found))
  recorded <- as.numeric(unlist(recorded))
  same <- length(found) == length(recorded) && all(abs(found / recorded - 1) < tolerance)
  cat(if (same) "same   " else "DIFFERS", what, format(found, digits = 9), "\n")
  differences <<- differences + !same
}

part <- function(package, calls) {
  if (!requireNamespace(package, quietly = TRUE)) {
    return(cat("\nSkipped:", package, "is not installed\n"))
  }
  cat("\n", package, " ", format(packageVersion(package)), "\n", sep = "")
  invisible(calls)
}

# One row per subject, from counts by stratum, group and level, with the level running fastest.
subjects <- function(counts) {
  if (is.matrix(counts)) counts <- array(counts, c(1, dim(counts)))
  shape <- dim(counts)
  cells <- expand.grid(level = 1:shape[3], group = 1:shape[2], stratum = 1:shape[1])
  rows <- cells[rep(seq_len(nrow(cells)), aperm(counts)), ]
  data.frame(
    level = rows$level, outcome = ordered(rows$level),
    group = factor(rows$group), stratum = factor(rows$stratum)
  )
}

# The local log odds ratios of a table's cells, taken row by row.
local_contrasts <- function(rows, columns) diff(diag(rows)) %x% diff(diag(columns))

part("stats", for (name in names(wider$adjusted)) {
  case <- wider$adjusted[[name]]
  found <- mantelhaen.test(aperm(case$strata, c(2, 3, 1)))
  check(paste("mantelhaen.test,", name), found$statistic, case$mantelhaen.test)
})

part("coin", {
  case <- reference$peers$wilcoxon
  test <- function(...) coin::wilcox_test(level ~ group, subjects(case$counts), ...)
  check("Wilcoxon's z", coin::statistic(test()), case$z)
  check("one-sided p", coin::pvalue(test(alternative = "less")), case$pvalue)
  check("two-sided p", coin::pvalue(test()), case$pvalue_two_sided)
  exact <- test(alternative = "less", distribution = "exact")
  check("exact p", coin::pvalue(exact), case$pvalue_exact)

  for (name in c("arthritis", "baricitinib")) {
    case <- wider$adjusted[[name]]
    data <- subjects(case$strata)
    data$score <- ave(data$level, data$stratum, FUN = function(x) rank(x) / (length(x) + 1))
    found <- coin::independence_test(score ~ group | stratum, data)
    check(paste("van Elteren's z,", name), -coin::statistic(found), case$coin_z)
  }
})

part("MASS", {
  fit <- MASS::polr(outcome ~ group, subjects(reference$tables$ulcer$counts),
    Hess = TRUE, control = list(reltol = 1e-14)
  )
  margin <- qnorm(0.975) * sqrt(vcov(fit)["group2", "group2"])
  found <- exp(coef(fit) + c(0, -margin, margin))
  check("common odds ratio, ulcer", found, wider$effects[["MASS 7.3-58.2 polr, ulcer"]], 1e-5)
})

part("ordinal", for (name in names(wider$adjusted)) {
  case <- wider$adjusted[[name]]
  fit <- ordinal::clm(outcome ~ group + stratum, data = subjects(case$strata))
  found <- coef(summary(fit))["group2", c("Estimate", "Std. Error")]
  check(paste("log odds ratio and se,", name), found, case[["ordinal 2022.11-16 clm"]])
})

part("rms", {
  # The clusters are made up: they deal the subjects in turn.
  case <- wider$adjusted$respiratory
  data <- subjects(case$strata)
  fit <- rms::lrm(level ~ group + stratum, data, x = TRUE, y = TRUE, eps = 1e-10)
  robust <- rms::robcov(fit, seq_len(nrow(data)) %% 20)
  found <- sqrt(vcov(robust)["group=2", "group=2"])
  check("sandwich se, respiratory", found, case[["rms 6.5-0 robcov, 20 clusters in turn"]])
})

part("ic.infer", {
  cases <- reference$peers$weights$cases
  spread <- function(totals) {
    steps <- diff(diag(length(totals)))
    steps %*% diag(1 / totals) %*% t(steps)
  }
  covariances <- c(
    lapply(cases$column_totals[1:2], spread),
    list(spread(rowSums(cases$counts[[3]])) %x% spread(colSums(cases$counts[[3]])))
  )
  for (i in seq_along(covariances)) {
    # ic.weights starts from the most degrees of freedom.
    found <- rev(ic.infer::ic.weights(covariances[[i]]))
    check(paste("chi-bar weights", i), found, cases$weights[[i]], 1e-4)
  }
})

part("restriktor", {
  cases <- reference$peers$fits$cases
  for (i in seq_len(nrow(cases))) {
    counts <- cases$counts[[i]]
    cells <- data.frame(n = c(t(counts)), cell = factor(seq_along(counts)))
    saturated <- glm(n ~ cell - 1, poisson, cells)
    constraints <- local_contrasts(nrow(counts), ncol(counts))
    fit <- restriktor::restriktor(saturated, constraints, se = "none")
    ordered <- exp(coef(fit))
    independent <- c(t(outer(rowSums(counts), colSums(counts)))) / sum(counts)
    g2 <- function(better, worse) 2 * sum(cells$n * log(better / worse))
    check(paste("G2", i), g2(ordered, independent), cases$G2[i], 1e-4)
    check(paste("G2 of the order", i), g2(cells$n, ordered), cases$order_G2[i], 1e-3)
  }
})

# Its output is printed, to be read against the p-values under peers, fits.
part("hmmm", for (counts in reference$peers$fits$cases$counts) {
  y <- c(counts)
  marginals <- hmmm::marg.list(c("l-m", "m-l", "l-l"), mflag = "m")
  model <- function(...) hmmm::hmmm.model(marg = marginals, lev = dim(counts), ...)
  order <- list(marg = c(1, 2), int = list(c(1, 2)), types = c("l", "l"))
  ordered <- model(dismarg = list(order))
  interactions <- (sum(dim(counts)) - 1):(length(counts) - 1)
  summary(hmmm::hmmm.chibar(
    nullfit = hmmm::hmmm.mlfit(y, model(sel = interactions)),
    disfit = hmmm::hmmm.mlfit(y, ordered, noineq = FALSE),
    satfit = hmmm::hmmm.mlfit(y, ordered),
    kudo = TRUE
  ))
})

part("hce", {
  as_trial <- function(counts) {
    with(subjects(counts), data.frame(level, arm = c("P", "A")[group], site = c(stratum)))
  }
  case <- wider$effects[["hce 0.9.4, remdesivir"]]
  data <- as_trial(reference$tables$covid_remdesivir$counts)
  wins <- hce::calcWINS(data, AVAL = "level", TRTP = "arm", ref = "P")
  check("win odds, remdesivir", wins$WO[1:3], case$win_odds, 1e-5)
  check("net benefit, remdesivir", wins$NetBenefit[1:3], case$net_benefit, 1e-5)

  case <- wider$adjusted$baricitinib
  data <- as_trial(case$strata)
  found <- hce::stratWO(data, AVAL = "level", TRTP = "arm", STRATA = "site", ref = "P")
  check("superiority and se, baricitinib", found[c("WP", "SE_WP")], case$hce, 1e-5)
})

quit(status = as.integer(differences > 0))
