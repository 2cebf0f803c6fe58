"""RCA-MCMC: residual component analysis by Markov chain Monte Carlo (Altmann, Dobigeon, McLaughlin, Tourneret 2014)."""
