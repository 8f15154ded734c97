"""Pick 40 real images that stand for 1,797 handwritten digits, by their embeddings.

Any embeddings work alike, such as those of sentences. Here a few random convolutions
stand in for a neural network. Usage: python examples/representatives.py
"""

import matplotlib.pyplot as plt
import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from sklearn.datasets import load_digits

from hierclust_dca import BilevelDCAClustering

digits, rng = load_digits(), np.random.default_rng(0)
patches = sliding_window_view(digits.images, (3, 3), axis=(1, 2)).reshape(-1, 36, 9)
features = np.maximum(patches @ rng.normal(size=(9, 10)), 0)
embeddings = features.reshape(-1, 360).astype(np.float32)

# Without a trunk, the tree is k-medoids.
tree = BilevelDCAClustering(40, metric="cosine", trunk_weight=0, random_state=0)
labels = tree.fit_predict(embeddings)

# Label the representatives alone, and pass each label on to its cluster.
chosen = tree.cluster_center_indices_
drawn = rng.choice(len(labels), 40, replace=False)
units = embeddings / np.linalg.norm(embeddings, axis=1, keepdims=True)
guesses = {
    "representatives": digits.target[chosen][labels],
    "random images": digits.target[drawn][(units @ units[drawn].T).argmax(axis=1)],
}
for name, guess in guesses.items():
    print(f"Labels from 40 {name}: {np.mean(guess == digits.target):.0%} right")

figure, axes = plt.subplots(4, 10, figsize=(8, 3.9), layout="constrained")
for ax, cluster in zip(axes.flat, np.argsort(digits.target[chosen]), strict=True):
    ax.imshow(digits.images[chosen[cluster]], cmap="gray_r")
    ax.set_title(f"{tree.loads_[cluster]:.0f}", fontsize=9)
    ax.axis("off")
figure.suptitle("Each representative, and how many images it stands for")
figure.savefig("representatives.png", dpi=90)
