"""`ShapePCA`: principal components of shape, as a step of a scikit-learn pipeline."""

from typing import TYPE_CHECKING, Any, Self

import numpy as np
from jaxtyping import Float

from jaxshoot._utils.annotations import ScoresLike, ShapesLike
from jaxshoot.analysis.components import Metric, pca
from jaxshoot.core.kernels.base import Kernel
from jaxshoot.errors import InputError
from jaxshoot.prepare import alignment
from jaxshoot.prepare.stacks import as_stack

try:
    from sklearn.base import BaseEstimator, ClassNamePrefixFeaturesOutMixin, TransformerMixin
    from sklearn.utils.validation import check_is_fitted

    class Transformer(ClassNamePrefixFeaturesOutMixin, TransformerMixin, BaseEstimator):
        pass

except ImportError:
    if not TYPE_CHECKING:
        # The name must load all the same, for `from jaxshoot import *` and `help`.
        class Transformer:
            def __new__(cls, *_: Any, **__: Any) -> Self:
                raise ImportError(
                    "ShapePCA needs scikit-learn, from the extra [sklearn]. Install it with: "
                    "pip install 'jaxshoot[sklearn]'"
                )


class ShapePCA(Transformer):
    """A scikit-learn transformer from (S, N, d) shapes to their scores. It needs `[sklearn]`.

    Args:
        n_components: the most to keep; by default, all that have any variance.
        metric: "geodesic" or "procrustes", as in `pca`.
        align: align the shapes in `fit`, and new ones onto the mean of those. The Procrustes
            metric always does.
        kernel: of the geodesic metric, as in `mean`. The Procrustes metric ignores it.
        penalty: the same. Landmarks that coincide in only some shapes need one, such as 10.

    Attributes:
        pca_: the `PCA` that was fitted. `mean_`, `components_`, `n_components_`,
            `explained_variance_` and `explained_variance_ratio_` are taken from it.

    Examples:
        >>> from sklearn.neighbors import KNeighborsClassifier
        >>> from sklearn.pipeline import make_pipeline
        >>> shapes = np.array([js.shapes.ellipse(12, a, 2) for a in (2, 2.1, 3, 3.1)])
        >>> model = make_pipeline(js.ShapePCA(2), KNeighborsClassifier(1))
        >>> model = model.fit(shapes, ["round", "round", "long", "long"])
        >>> print(model.predict([10 * js.shapes.ellipse(12, 2.9, 2) + 5]))
        ['long']
    """

    def __init__(
        self,
        n_components: int | None = None,
        *,
        metric: Metric = "geodesic",
        align: bool = True,
        kernel: Kernel | None = None,
        penalty: float | None = None,
    ) -> None:
        self.n_components = n_components
        self.metric = metric
        self.align = align
        self.kernel = kernel
        self.penalty = penalty

    def fit(self, X: ShapesLike, y: Any = None) -> Self:
        """Find the mean and the components.

        Args:
            X: (S, N, d) shapes.
            y: ignored.

        Returns:
            This transformer.

        Examples:
            >>> shapes = [js.shapes.ellipse(12, a, 2) for a in (2, 2.4, 2.8, 3.2)]
            >>> js.ShapePCA(2).fit(shapes).components_.shape
            (2, 12, 2)
        """
        if (stack := as_stack("X", X)).is_single:
            raise InputError(
                f"X has shape {stack.points.shape[1:]}, but must be (S, N, d). If each row is a "
                "shape, as x1, y1, x2, y2, ..., give X.reshape(len(X), -1, 2)."
            )
        options: dict[str, Any] = {}
        if self.metric == "geodesic":
            options = {"kernel": self.kernel, "penalty": self.penalty, "progress": False}
        aligned = alignment.align(X) if self.align else None
        found = pca(
            X if aligned is None else aligned, self.n_components, metric=self.metric, **options
        )
        self._reference = None if aligned is None else aligned.reference
        self.pca_, self.mean_, self.components_ = found, found.mean.shape, found.components
        self.explained_variance_ = found.explained_variance
        self.explained_variance_ratio_ = found.explained_variance_ratio
        self.n_components_ = self._n_features_out = len(found.components)
        self.n_features_in_ = len(self.mean_)  # as scikit-learn counts them: the second axis
        return self

    def fit_transform(self, X: ShapesLike, y: Any = None) -> Float[np.ndarray, "S k"]:
        """`fit`, and the scores of the same shapes, which need no further match.

        Args:
            X: (S, N, d) shapes.
            y: ignored.

        Returns:
            (S, k) scores.

        Examples:
            >>> shapes = [js.shapes.ellipse(12, a, 2) for a in (2, 2.4, 2.8, 3.2)]
            >>> js.ShapePCA(2).fit_transform(shapes).shape
            (4, 2)
        """
        return self.fit(X).pca_.scores.copy()

    def transform(self, X: ShapesLike) -> Float[np.ndarray, "S k"]:
        """The scores of new shapes. Each depends only on its own shape, and on those of `fit`.

        Args:
            X: (S, N, d) shapes.

        Returns:
            (S, k) scores, with NaN and a warning for a shape whose match fails.

        Examples:
            >>> shapes = [js.shapes.ellipse(12, a, 2) for a in (2, 2.4, 2.8, 3.2)]
            >>> js.ShapePCA(2).fit(shapes).transform([js.shapes.ellipse(12, 5, 4)]).shape
            (1, 2)
        """
        check_is_fitted(self)
        if (size := as_stack("X", X).points.shape[1:]) != self.mean_.shape:
            raise InputError(
                f"Each shape of X is {size}, but those that were fitted were {self.mean_.shape}. "
                "Give the same landmarks, with a row of NaN for any that is missing."
            )
        shapes = X if self._reference is None else alignment.align(X, self._reference)
        return np.atleast_2d(self.pca_.transform(shapes))

    def inverse_transform(self, X: ScoresLike) -> Float[np.ndarray, "S N d"]:
        """The shapes that have these scores, with the mean's position, orientation and size.

        Args:
            X: (S, k) scores.

        Returns:
            (S, N, d) shapes.

        Examples:
            >>> shapes = [js.shapes.ellipse(12, a, 2) for a in (2, 2.4, 2.8, 3.2)]
            >>> js.ShapePCA(2).fit(shapes).inverse_transform([[0.1, 0]]).shape
            (1, 12, 2)
        """
        check_is_fitted(self)
        return self.pca_.shape(X)

    def __sklearn_tags__(self) -> Any:
        tags = super().__sklearn_tags__()
        tags.input_tags.two_d_array, tags.input_tags.three_d_array = False, True
        tags.input_tags.allow_nan = self.metric == "geodesic"
        return tags
