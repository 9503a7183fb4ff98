"""Models of a mean through a link: logit, probit and Poisson."""
