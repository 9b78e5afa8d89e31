"""The works that the methods paragraph may cite."""

# By the authors and year as the paragraph writes them.
REFERENCES = {
    "Blondel et al., 2008": "Blondel, V. D., Guillaume, J.-L., Lambiotte, R. and Lefebvre, E. "
    "(2008). Fast unfolding of communities in large networks. Journal of Statistical Mechanics.",
    "Cochran, 1977": "Cochran, W. G. (1977). Sampling Techniques, 3rd edition. Wiley.",
    "Coscia and Neffke, 2017": "Coscia, M. and Neffke, F. (2017). Network backboning with noisy "
    "data. IEEE International Conference on Data Engineering.",
    "Guo et al., 2017": "Guo, C., Pleiss, G., Sun, Y. and Weinberger, K. Q. (2017). On calibration "
    "of modern neural networks. International Conference on Machine Learning.",
    "Kott, 2001": "Kott, P. S. (2001). The delete-a-group jackknife. Journal of Official "
    "Statistics.",
    "Krackhardt and Stern, 1988": "Krackhardt, D. and Stern, R. N. (1988). Informal networks and "
    "organizational crises: an experimental simulation. Social Psychology Quarterly.",
    "Krippendorff, 2004": "Krippendorff, K. (2004). Content Analysis: An Introduction to Its "
    "Methodology, 2nd edition. Sage.",
    "Lu et al., 2019": "Lu, M., Zhang, Z., Qu, Z. and Kang, Y. (2019). LPANNI: overlapping "
    "community detection using label propagation in large-scale complex networks. IEEE "
    "Transactions on Knowledge and Data Engineering.",
    "Matias and Miele, 2017": "Matias, C. and Miele, V. (2017). Statistical clustering of temporal "
    "networks through a dynamic stochastic block model. Journal of the Royal Statistical "
    "Society B.",
    "Monroe et al., 2008": "Monroe, B. L., Colaresi, M. P. and Quinn, K. M. (2008). Fightin' "
    "words: lexical feature selection and evaluation for identifying the content of political "
    "conflict. Political Analysis.",
    "Newman, 2001": "Newman, M. E. J. (2001). Scientific collaboration networks II. Physical "
    "Review E.",
    "Newman, 2003": "Newman, M. E. J. (2003). Mixing patterns in networks. Physical Review E.",
    "Qin and Rohe, 2013": "Qin, T. and Rohe, K. (2013). Regularized spectral clustering under the "
    "degree-corrected stochastic blockmodel. Neural Information Processing Systems.",
    "Raghavan et al., 2007": "Raghavan, U. N., Albert, R. and Kumara, S. (2007). Near linear time "
    "algorithm to detect community structures in large-scale networks. Physical Review E.",
    "Salloum et al., 2022": "Salloum, A., Chen, T. H. Y. and Kivelä, M. (2022). Separating "
    "polarization from noise: comparison and normalization of structural polarization measures. "
    "Proceedings of the ACM on Human-Computer Interaction.",
    "Serrano et al., 2009": "Serrano, M. Á., Boguñá, M. and Vespignani, A. (2009). Extracting the "
    "multiscale backbone of complex weighted networks. PNAS.",
    "Traag et al., 2019": "Traag, V. A., Waltman, L. and van Eck, N. J. (2019). From Louvain to "
    "Leiden: guaranteeing well-connected communities. Scientific Reports.",
    "Zhou et al., 2004": "Zhou, D., Bousquet, O., Lal, T. N., Weston, J. and Schölkopf, B. (2004). "
    "Learning with local and global consistency. Neural Information Processing Systems.",
    "Zhu et al., 2003": "Zhu, X., Ghahramani, Z. and Lafferty, J. (2003). Semi-supervised learning "
    "using Gaussian fields and harmonic functions. International Conference on Machine Learning.",
    "Zou et al., 2009": "Zou, G. Y., Huang, W. and Zhang, X. (2009). A note on confidence interval "
    "estimation for a linear function of binomial proportions. Computational Statistics and Data "
    "Analysis.",
}


def cited_in(text: str) -> list[str]:
    """The references of the works that a text cites."""
    return [full for short, full in REFERENCES.items() if short in text]
