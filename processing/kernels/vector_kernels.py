"""Σ dᵢ dⱼ of whole numbers, exactly, in vector registers.

Frames are packed along time into 32-bit words, as panels [strip, word, plane, pixel of the strip]:

    COUNTS   d is 0 or 1       32 frames a word   popcount(aᵢ & aⱼ)
    SIGNS    d is −1, 0 or 1   32 frames a word   popcount(both) − 2 popcount(both & (signᵢ ^ signⱼ))
    SHORTS   d is an int16     2 frames a word    one multiply-and-add of pairs
    BYTES    d is 0 to 127     4 frames a word    one multiply-and-add of fours (VNNI), or of pairs (AVX2)
    CROSSED  d is 0 to 63      8 frames in two    two additions and one multiply-and-add of fours (VNNI)
    DOUBLES  d is a float64    1 frame in two     plain arithmetic, for the odd few frames of a batch

CROSSED is Winograd's inner product. For two frames a and b, (aᵢ + bⱼ)(bᵢ + aⱼ) holds both wanted products,
beside aᵢbᵢ and aⱼbⱼ. A last word of each pixel holds the sum of those, which is taken off.

The innermost loop is written in LLVM's own language, since no compiler keeps a block of sums in
registers unasked. COUNTS and SIGNS use portable operations only, and so run on any processor.
"""

import itertools
from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.registry import cpu_target
from numba.extending import intrinsic

from pairscope.processing.common.arrays import Floats, Frames, Integers
from pairscope.processing.common.compiling import kernel
from pairscope.processing.kernels.triangle import SQUARE_TILES, TILE, aligned

COUNTS, SIGNS, SHORTS, BYTES, CROSSED, DOUBLES = range(6)
STRIP = 32
TOP_BYTE = 127
"""The processor takes one of the two bytes that it multiplies as signed."""

# What numba compiles for, which also keys its cache, and need not be all that the processor has.
_, _PROCESSOR, _FEATURE_LIST = cpu_target.target_context.codegen().magic_tuple()
_FEATURES = _FEATURE_LIST.split(",")
_WIDE = "+avx512bw" in _FEATURES
HAS_SHORTS = _WIDE or "+avx2" in _FEATURES
"""BYTES come with them."""
HAS_VNNI = {"+avx512vnni", "+avx512vl"} <= set(_FEATURES) or (not _WIDE and "+avxvnni" in _FEATURES)
CROSSING_PAYS = HAS_VNNI and _PROCESSOR.startswith("znver")
"""AMD's processors add in units that multiplications leave idle. Intel's have too few of those."""
HAS_VECTOR_POPCOUNT = "+avx512vpopcntdq" in _FEATURES

_LANES = 16 if _WIDE else 8
_COLUMNS = 2 * _LANES
_ROWS = (8, 4, 8, 8, 8) if _WIDE else (4, 2, 4, 4, 4)
"""For each method, as many as leave its sums in the registers."""
_MULTIPLY_SHORTS = "llvm.x86.avx512.pmaddw.d.512" if _WIDE else "llvm.x86.avx2.pmadd.wd"
_MULTIPLY_BYTES = "llvm.x86.avx512.pmaddubs.w.512" if _WIDE else "llvm.x86.avx2.pmadd.ub.sw"
_ADD_FOUR_BYTE_PRODUCTS = f"llvm.x86.avx512.vpdpbusd.{32 * _LANES}"
_WORD = ir.IntType(32)
_WORDS, _HALVES, _QUARTERS = (ir.VectorType(ir.IntType(32 // parts), parts * _LANES) for parts in (1, 2, 4))


class Layer(NamedTuple):
    """weight · Σ d dᵀ, ready to be added."""

    panels: Integers
    method: int
    weight: float
    step: int
    """So many words are summed in the registers at a time."""


STEP_WORDS = 512
"""A strip of so many stays in the second cache. Shorter steps add to the totals more often."""
NO_LAYER = Layer(np.zeros((0, 0, 1, STRIP), np.uint32), COUNTS, 0.0, STEP_WORDS)


def pack(terms: Frames, method: int, weight: float = 1.0) -> Layer:
    """Of [frames, pixels], padded with zeros to whole words and tiles."""
    frames_per_word, planes = ((32, 1), (32, 2), (2, 1), (4, 1), (8, 2), (1, 2))[method]
    words, width = -(-len(terms) // frames_per_word), -(-terms.shape[1] // TILE) * TILE
    crossed = method == CROSSED
    # Every word of bytes is written, and clearing them first would take as long again.
    make = np.empty if method in (BYTES, CROSSED) else np.zeros
    panels = aligned((width // STRIP, words + crossed, planes, STRIP), np.uint32, make)
    step = words if crossed else STEP_WORDS
    if method == DOUBLES:
        padded = np.pad(terms, ((0, 0), (0, width - terms.shape[1]))).reshape(words, -1, STRIP)
        panels.reshape(-1, words, 2 * STRIP).view(np.float64)[:] = padded.transpose(1, 0, 2)
    elif method in (BYTES, CROSSED):
        _pack_bytes(
            np.ascontiguousarray(terms, np.uint8), planes * words, panels.reshape(len(panels), -1, STRIP)
        )
    elif method == COUNTS:
        _pack(np.ascontiguousarray(terms, np.uint8), method, frames_per_word, panels)
    else:
        _pack(np.ascontiguousarray(terms, np.int16).view(np.uint16), method, frames_per_word, panels)
    # Without VNNI, each half of a word has a sum of 16 bits. None exceeds the largest sum of squares.
    while method == BYTES and not HAS_VNNI and _largest_half_sum(panels, step) >= 2**16:
        step //= 2
    return Layer(panels, method, weight, step)


@kernel
def _pack(terms: Integers, method: int, frames_per_word: int, panels: Integers) -> None:
    line = np.empty((2, len(panels) * STRIP), np.uint32)
    low, signs = line[0], line[1]
    for word in range(panels.shape[1]):
        line[: panels.shape[2]] = 0
        for place in range(min(frames_per_word, len(terms) - word * frames_per_word)):
            frame = terms[word * frames_per_word + place]
            if method == SIGNS:
                bit = np.uint32(1 << place)
                for pixel in range(len(frame)):
                    low[pixel] |= bit if frame[pixel] else np.uint32(0)
                    signs[pixel] |= bit if frame[pixel] > 1 else np.uint32(0)
            else:
                factor = np.uint32(1 << (32 // frames_per_word * place))
                for pixel in range(len(frame)):
                    low[pixel] |= np.uint32(frame[pixel] * factor)
        for strip in range(len(panels)):
            for plane in range(panels.shape[2]):
                source, target = line[plane, strip * STRIP :], panels[strip, word, plane]
                for pixel in range(STRIP):
                    target[pixel] = source[pixel]


@kernel
def _pack_bytes(terms: Integers, count: int, panels: Integers) -> None:
    """So many words, some at a time: a strip's lie side by side, and the next strip's far away."""
    lines, none = np.zeros((16, len(panels) * STRIP), np.uint32), np.zeros(terms.shape[1], np.uint8)
    unwanted = np.zeros(len(panels) * STRIP, np.uint32)
    for begin in range(0, count, len(lines)):
        words = min(len(lines), count - begin)
        for word in range(words):
            at, line = 4 * (begin + word), lines[word]
            a = terms[at] if at < len(terms) else none
            b = terms[at + 1] if at + 1 < len(terms) else none
            c = terms[at + 2] if at + 2 < len(terms) else none
            d = terms[at + 3] if at + 3 < len(terms) else none
            for pixel in range(len(a)):
                line[pixel] = a[pixel] | b[pixel] << 8 | c[pixel] << 16 | d[pixel] << 24
            if word % 2 and count < panels.shape[1]:
                _add_crossings(lines[word - 1], line, unwanted)
        for strip in range(len(panels)):
            for word in range(words):
                for pixel in range(STRIP):
                    panels[strip, begin + word, pixel] = lines[word, strip * STRIP + pixel]
    for word in range(count, panels.shape[1]):
        panels[:, word] = unwanted.reshape(-1, STRIP)


@kernel
def _add_crossings(first: Integers, second: Integers, total: Integers) -> None:
    for pixel in range(len(total)):
        for shift in range(0, 32, 8):
            total[pixel] += np.uint32((first[pixel] >> shift & 63) * (second[pixel] >> shift & 63))


@kernel
def _largest_half_sum(panels: Integers, step: int) -> int:
    largest, sums = 0, np.empty(4 * STRIP, np.uint32)
    for strip in range(len(panels)):
        values = panels[strip].reshape(-1).view(np.uint8).reshape(-1, 4 * STRIP)
        for begin in range(0, len(values), step):
            sums[:] = 0
            for word in range(begin, min(begin + step, len(values))):
                for place in range(len(sums)):
                    sums[place] += np.uint32(values[word, place] * values[word, place])
            for place in range(0, len(sums), 2):
                largest = max(largest, int(sums[place]) + int(sums[place + 1]))
    return largest


@kernel
def add_squares(layers: tuple[Layer, ...], squares: Integers, tiles: Floats, starts: Integers) -> None:
    """Add the layers to these squares of a triangle, each tile fetched once. No sum may exceed 32 bits."""
    for index in range(len(squares)):
        top, left = squares[index, 0] * SQUARE_TILES, squares[index, 1] * SQUARE_TILES
        for a in range(top, min(top + SQUARE_TILES, len(starts))):
            for b in range(max(a, left), min(left + SQUARE_TILES, len(starts))):
                for layer in layers:
                    if layer.method == DOUBLES:
                        _add_doubles(layer, a * TILE, b * TILE, tiles[starts[a] + b])
                    else:
                        _add_tile(layer, a * TILE, b * TILE, tiles[starts[a] + b])


@kernel
def add_across(panels: Integers, weights: Floats, total: Floats) -> None:
    """Add the products between the first and the second half of the pixels, for several layers of SHORTS."""
    half, tile = panels.shape[1] // 2 * STRIP, np.empty((TILE, TILE))
    for top in range(0, half, TILE):
        for left in range(0, half, TILE):
            tile[:] = 0
            for index in range(len(panels)):
                layer = Layer(panels[index], SHORTS, weights[index], STEP_WORDS)
                _add_tile(layer, top, half + left, tile)
            for row in range(min(TILE, len(total) - top)):
                for column in range(min(TILE, len(total) - left)):
                    total[top + row, left + column] += tile[row, column]


@kernel
def _add_tile(layer: Layer, top: int, left: int, tile: Floats) -> None:
    panels, method, weight, step = layer
    for begin in range(0, panels.shape[1] - (method == CROSSED), step):
        words = min(step, panels.shape[1] - begin)
        # The columns' words stay in the nearest cache while the rows pass by.
        for column in range(0, TILE, _COLUMNS):
            second = _word_at(panels, left + column, begin)
            for row in range(0, TILE, _ROWS[method]):
                # Slices would count references, for which the threads would wait on each other.
                ahead = _word_at(panels, left + column + STRIP, begin + words * row // TILE)
                places = _word_at(panels, top + row, begin), second, ahead, row * TILE + column
                if method == COUNTS:
                    _add_counts(panels, tile, places, words, weight)
                elif method == SIGNS:
                    _add_signs(panels, tile, places, words, weight)
                elif method == SHORTS:
                    _add_shorts(panels, tile, places, words, weight)
                elif method == BYTES:
                    _add_bytes(panels, tile, places, words, weight)
                else:
                    _add_crossed(panels, tile, places, words, weight)


@kernel
def _word_at(panels: Integers, pixel: int, word: int) -> int:
    return int((pixel // STRIP * panels.shape[1] + word) * panels.shape[2] * STRIP + pixel % STRIP)


@kernel
def _add_doubles(layer: Layer, top: int, left: int, tile: Floats) -> None:
    values = layer.panels.reshape(len(layer.panels), -1, 2 * STRIP).view(np.float64)
    second = np.empty(TILE)
    for word in range(values.shape[1]):
        for column in range(TILE):
            second[column] = layer.weight * values[(left + column) // STRIP, word, column % STRIP]
        for row in range(TILE):
            first = values[(top + row) // STRIP, word, row % STRIP]
            for column in range(TILE):
                tile[row, column] += first * second[column]


class _BlockWriter:
    """Emits the loop over words for a few rows by two vectors of a tile."""

    def __init__(self, builder: Any, method: int) -> None:
        self._builder, self._method = builder, method
        self._planes = 2 if method in (SIGNS, CROSSED) else 1
        self._kind = _HALVES if method == BYTES and not HAS_VNNI else _WORDS
        self._sums = {
            (row, column): [
                cgutils.alloca_once_value(builder, self._kind(None)) for _ in range(1 + (method == SIGNS))
            ]
            for row in range(_ROWS[method])
            for column in range(0, _COLUMNS, _LANES)
        }

    def sum_words(self, first: Any, second: Any, ahead: Any, target: Any, words: Any) -> None:
        """Meanwhile the totals and a share of the next strip come from main memory."""
        for row, column in itertools.product(range(_ROWS[self._method]), range(0, _COLUMNS, 8)):
            self._prefetch(self._at(target, row * TILE + column, _WORD))
        with cgutils.for_range(self._builder, words) as loop:
            share = words.type(self._planes * STRIP * _ROWS[self._method] // TILE)
            self._prefetch(self._builder.gep(ahead, [self._builder.mul(loop.index, share)]))
            self._with_word(first, second, loop.index, self._added)
        if self._method == CROSSED:
            self._with_word(first, second, words, self._uncrossed)

    def _with_word(self, first: Any, second: Any, word: Any, change: Any) -> None:
        builder, planes = self._builder, range(0, self._planes * STRIP, STRIP)
        offset = builder.mul(word, word.type(self._planes * STRIP))
        first, second = builder.gep(first, [offset]), builder.gep(second, [offset])
        for (row, column), sums in self._sums.items():
            a = [self._broadcast(builder.load(self._at(first, row + plane, _WORD))) for plane in planes]
            b = [builder.load(self._at(second, column + plane, _WORDS), align=4) for plane in planes]
            for total, more in zip(sums, change(list(map(builder.load, sums)), a, b), strict=True):
                builder.store(more, total)

    def _uncrossed(self, sums: list[Any], a: list[Any], b: list[Any]) -> list[Any]:
        return [self._builder.sub(sums[0], self._builder.add(a[0], b[0]))]

    def add_to(self, target: Any, weight: Any) -> None:
        builder, weights = self._builder, self._broadcast(weight)
        for (row, column), sums in self._sums.items():
            total = builder.bitcast(builder.load(sums[0]), _WORDS)
            if self._kind is _HALVES:
                low = builder.and_(total, _WORDS([0xFFFF] * _LANES))
                total = builder.add(low, builder.lshr(total, _WORDS([16] * _LANES)))
            for opposite in map(builder.load, sums[1:]):
                total = builder.sub(total, builder.add(opposite, opposite))
            place = self._at(target, row * TILE + column, weights.type)
            weighted = builder.fmul(builder.sitofp(total, weights.type), weights, flags=["contract"])
            added = builder.fadd(builder.load(place, align=8), weighted, flags=["contract"])
            builder.store(added, place, align=8)

    def _added(self, sums: list[Any], a: list[Any], b: list[Any]) -> list[Any]:
        builder = self._builder
        if self._method == CROSSED:
            # No byte's sum carries into the next.
            return [self._call(_ADD_FOUR_BYTE_PRODUCTS, sums[0], *map(builder.add, a, b[::-1]))]
        if self._method == BYTES and HAS_VNNI:
            return [self._call(_ADD_FOUR_BYTE_PRODUCTS, sums[0], a[0], b[0])]
        if self._method in (BYTES, SHORTS):
            name, kind = (
                (_MULTIPLY_BYTES, _QUARTERS) if self._method == BYTES else (_MULTIPLY_SHORTS, _HALVES)
            )
            products = [self._call(name, builder.bitcast(a[0], kind), builder.bitcast(b[0], kind))]
        else:
            both = builder.and_(a[0], b[0])
            bits = [both, builder.and_(both, builder.xor(a[1], b[1]))] if self._method == SIGNS else [both]
            products = [self._call(f"llvm.ctpop.v{_LANES}i32", word) for word in bits]
        return list(map(builder.add, sums, products))

    def _prefetch(self, pointer: Any) -> None:
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _WORD, _WORD, _WORD])
        function = cgutils.get_or_insert_function(self._builder.module, kind, "llvm.prefetch.p0")
        self._builder.call(function, [self._at(pointer, 0, ir.IntType(8)), _WORD(0), _WORD(2), _WORD(1)])

    def _call(self, name: str, *arguments: Any) -> Any:
        signature = ir.FunctionType(self._kind, [argument.type for argument in arguments])
        function = cgutils.get_or_insert_function(self._builder.module, signature, name)
        return self._builder.call(function, arguments)

    def _at(self, pointer: Any, offset: int, kind: Any) -> Any:
        return self._builder.bitcast(self._builder.gep(pointer, [_WORD(offset)]), kind.as_pointer())

    def _broadcast(self, value: Any) -> Any:
        single = self._builder.insert_element(
            ir.VectorType(value.type, _LANES)(ir.Undefined), value, _WORD(0)
        )
        return self._builder.shuffle_vector(single, single, _WORDS(None))


def _block_adder(method: int) -> Any:
    """A function of (panels, tile, places, words, weight). All places but the last are in the panels."""

    def emit(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        first, second, ahead, target = (
            builder.gep(
                context.make_array(signature.args[index])(context, builder, arguments[index]).data, [at]
            )
            for index, at in zip((0, 0, 0, 1), cgutils.unpack_tuple(builder, arguments[2]), strict=True)
        )
        if method in (COUNTS, SIGNS) or (HAS_VNNI if method == CROSSED else HAS_SHORTS):
            writer = _BlockWriter(builder, method)
            writer.sum_words(first, second, ahead, target, arguments[3])
            writer.add_to(target, arguments[4])
        return context.get_dummy_value()

    def add_block(_: Any, panels: Any, tile: Any, places: Any, words: Any, weight: Any) -> Any:
        return types.void(panels, tile, types.UniTuple(types.intp, 4), types.intp, types.float64), emit

    return intrinsic(add_block)


_add_counts, _add_signs, _add_shorts, _add_bytes, _add_crossed = map(_block_adder, range(DOUBLES))
